"""A buzzer and a button on the 40-pin header of a Raspberry Pi or Jetson."""

from firmware_bridge.links.gpio.buzzer import GpioLink

__all__ = ["GpioLink"]
