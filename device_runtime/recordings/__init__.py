"""Recordings and patient folders in, EDF+ out. See docs/reference/input-formats.md."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from device_runtime.recordings.edf.cleaned_copy import write_cleaned_copy
    from device_runtime.recordings.edf.writer import EdfSignal, EdfWriter
    from device_runtime.recordings.model import Annotation, Gap, SeizureSpan, lead_seizures
    from device_runtime.recordings.opening import open_recording
    from device_runtime.recordings.options import ReadOptions
    from device_runtime.recordings.recording import Recording
    from device_runtime.recordings.seizures.events_file import events_path, write_events

__all__ = [
    "Annotation",
    "EdfSignal",
    "EdfWriter",
    "Gap",
    "ReadOptions",
    "Recording",
    "SeizureSpan",
    "events_path",
    "lead_seizures",
    "open_recording",
    "write_cleaned_copy",
    "write_events",
]

# Imported on first use: a device that only writes EDF should not hold every reader in memory.
_HOMES = {
    "edf.cleaned_copy": ("write_cleaned_copy",),
    "edf.writer": ("EdfSignal", "EdfWriter"),
    "model": ("Annotation", "Gap", "SeizureSpan", "lead_seizures"),
    "opening": ("open_recording",),
    "options": ("ReadOptions",),
    "recording": ("Recording",),
    "seizures.events_file": ("events_path", "write_events"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
