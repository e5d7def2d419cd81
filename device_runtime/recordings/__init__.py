"""Recordings and patient folders in, EDF+ out. See docs/reference/input-formats.md."""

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
