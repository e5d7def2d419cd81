"""Amplifiers in; BLE, serial and local links out."""

from firmware_bridge.bridge import Bridge
from firmware_bridge.delivery.heard import Acknowledged, Muted, PhoneTime, Reported

__all__ = ["Acknowledged", "Bridge", "Muted", "PhoneTime", "Reported"]
