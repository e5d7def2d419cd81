"""Samples in, events out. These names are the public API; see docs/reference/api.md."""

import importlib
from typing import TYPE_CHECKING

from device_runtime.errors import AdvisorError
from device_runtime.events import (
    Alarm,
    Event,
    Fault,
    FaultCode,
    Prolonged,
    Risk,
    Seizure,
    SeizureEnd,
    Sustained,
    Window,
)

if TYPE_CHECKING:
    from device_runtime.advisor import Advisor
    from device_runtime.inference.bundle import Bundle, load_bundle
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
    "Prolonged",
    "ReadOptions",
    "Recording",
    "Risk",
    "Seizure",
    "SeizureEnd",
    "Source",
    "StreamInfo",
    "Sustained",
    "Window",
    "load_bundle",
    "open_recording",
]

# Imported on first use: a receiver needs only the events, and should not wait for NumPy.
_HOMES = {
    "advisor": ("Advisor",),
    "inference.bundle": ("Bundle", "load_bundle"),
    "recordings": ("ReadOptions", "Recording", "open_recording"),
    "stream": ("Block", "Source", "StreamInfo"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
