"""Amplifiers in; BLE, serial and local links out."""

from firmware_bridge.bridge import Bridge
from firmware_bridge.heard import Acknowledged, Muted, PhoneTime, Reported
from firmware_bridge.links.spec import LINK_HELP, parse_link

__all__ = ["LINK_HELP", "Acknowledged", "Bridge", "Muted", "PhoneTime", "Reported", "parse_link"]
