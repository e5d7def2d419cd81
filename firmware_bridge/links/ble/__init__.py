"""Bluetooth Low Energy, through BlueZ."""

import sys

from device_runtime.errors import InputError

if sys.platform != "linux":
    raise InputError("Bluetooth needs Linux and BlueZ: use a serial link, or the phone page")

from firmware_bridge.links.ble.admin import Bond, list_bonds, remove_bonds, try_advertising

__all__ = ["Bond", "list_bonds", "remove_bonds", "try_advertising"]
