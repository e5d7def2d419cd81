"""Samples in, events out. These names are the public API; see docs/api.md."""

from device_runtime.advisor import Advisor
from device_runtime.bundle import Bundle, load_bundle
from device_runtime.errors import AdvisorError
from device_runtime.events import Alarm, Event, Fault, FaultCode, Risk, Seizure, Window
from device_runtime.recordings import ReadOptions, Recording, open_recording
from device_runtime.stream import Block, Source, StreamInfo

__all__ = [
    "Advisor",
    "AdvisorError",
    "Alarm",
    "Block",
    "Bundle",
    "Event",
    "Fault",
    "FaultCode",
    "ReadOptions",
    "Recording",
    "Risk",
    "Seizure",
    "Source",
    "StreamInfo",
    "Window",
    "load_bundle",
    "open_recording",
]
