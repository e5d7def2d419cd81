"""Whole recordings as 256 Hz arrays, before any filter."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from device_runtime.dsp.resample import Resampler
from device_runtime.recordings import ReadOptions, Recording, open_recording
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.stream import RATE_HZ, Samples


def stretches(recording: Recording) -> Iterator[tuple[float, Samples]]:
    """Each stretch without a gap: its start in seconds, and shape (channels, n) about zero."""
    rate_hz = recording.info.rate_hz
    parts: list[Samples] = []
    start = end = 0
    for block in recording.blocks():
        if block.start != end or not parts:
            if parts:
                yield start / rate_hz, _resample(np.hstack(parts), rate_hz)
            parts, start = [], block.start
        parts.append(block.samples_uv)
        end = block.end
    yield start / rate_hz, _resample(np.hstack(parts), rate_hz)


def read_resampled(
    path: Path, channels: tuple[str, ...] | None = None, longest_s: float = math.inf
) -> tuple[Samples, tuple[str, ...]]:
    """The first stretch of a file, and its channels."""
    recording = open_recording(path, ReadOptions(channels=channels))
    samples = next(stretches(recording))[1]
    return samples[:, : int(min(samples.shape[1], longest_s * RATE_HZ))], recording.info.channels


def read_extra_signal(path: Path, label: str) -> Samples | None:
    """Shape (1, n), in its own unit: the signal of an EDF file whose label contains ``label``."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        return None
    file = EdfFile(path, ReadOptions())
    for signal in file.header.signals:
        if label in signal.label:
            samples = np.hstack(list(file.read([signal], range(file.header.records))))
            return _resample(samples, file.rate_of(signal.per_record))
    return None


def _resample(samples: Samples, rate_hz: float) -> Samples:
    centred = np.nan_to_num(samples - np.nanmean(samples, axis=1, keepdims=True))
    resampler = Resampler(len(samples), rate_hz)
    return np.hstack((resampler.push(centred), resampler.finish()))


def band(samples: Samples, low_hz: float | None, high_hz: float | None) -> Samples:
    """Zero-phase, for preparing material. The device's own filters come after mixing."""
    kind = "lowpass" if low_hz is None else "highpass" if high_hz is None else "bandpass"
    edges = [hz for hz in (low_hz, high_hz) if hz is not None]
    sections = butter(4, np.squeeze(edges), kind, fs=RATE_HZ, output="sos")
    return np.asarray(sosfiltfilt(sections, samples), np.float32)
