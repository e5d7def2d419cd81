"""Recordings and patient folders in, EDF+ out. See docs/input-formats.md."""

from device_runtime.recordings.cleaned_copy import write_cleaned_copy
from device_runtime.recordings.edf_writer import EdfSignal, EdfWriter
from device_runtime.recordings.events_file import events_path, write_events
from device_runtime.recordings.model import Annotation, Gap, Seizure, lead_seizures
from device_runtime.recordings.opening import open_recording
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.recording import Recording

__all__ = [
    "Annotation",
    "EdfSignal",
    "EdfWriter",
    "Gap",
    "ReadOptions",
    "Recording",
    "Seizure",
    "events_path",
    "lead_seizures",
    "open_recording",
    "write_cleaned_copy",
    "write_events",
]
