"""Bluetooth Low Energy, through BlueZ."""

from firmware_bridge.ble.admin import Bond, check_bluetooth, list_bonds, remove_bonds

__all__ = ["Bond", "check_bluetooth", "list_bonds", "remove_bonds"]
