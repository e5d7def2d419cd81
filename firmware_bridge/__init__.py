"""Amplifiers in; BLE, serial and local links out."""
