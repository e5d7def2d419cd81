"""The causal band-pass and mains notch, as matrix products over fixed steps."""

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import RATE_HZ, Samples

Sections = NDArray[np.float64]

BAND_HZ = (0.5, 100.0)
ORDER = 4
NOTCH_Q = 35.0
STEP = 64
"""Samples filtered by one product. Always the same, so chunking cannot change the rounding."""


def design(mains_hz: float | None) -> Sections:
    """Second-order sections, shape (sections, 6), in SciPy's layout. None notches 50 and 60 Hz."""
    notches = [_notch(hz) for hz in ((50.0, 60.0) if mains_hz is None else (mains_hz,))]
    return np.array(_butterworth_band_pass() + notches)


def _butterworth_band_pass() -> list[list[float]]:
    low, high = np.tan(np.pi * np.array(BAND_HZ) / RATE_HZ)
    sections = []
    for k in range(ORDER // 2):
        half = np.exp(1j * np.pi * (2 * k + ORDER + 1) / (2 * ORDER)) * (high - low) / 2
        root = np.sqrt(half**2 - low * high)
        slow, fast = sorted((half + root, half - root), key=abs)
        # Each pole pair sits beside its own zeros, so that no state holds a large DC value.
        for analogue, zero, gain in ((slow, 1.0, 1.0), (fast, -1.0, (high - low) ** 2)):
            pole = (1 + analogue) / (1 - analogue)
            b0 = gain / abs(1 - analogue) ** 2
            sections.append([b0, -2 * zero * b0, b0, 1.0, -2 * pole.real, abs(pole) ** 2])
    return sections


def _notch(hz: float) -> list[float]:
    omega = 2 * np.pi * hz / RATE_HZ
    gain = 1 / (1 + np.tan(omega / NOTCH_Q / 2))
    middle = -2 * gain * np.cos(omega)
    return [gain, middle, gain, 1.0, middle, 2 * gain - 1]


def _step_matrix(sections: Sections) -> NDArray[np.float64]:
    """The matrix that takes a row of [STEP inputs, state] to [STEP outputs, next state]."""
    basis = np.eye(STEP + 2 * len(sections))
    for index, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        first, second = basis[:, STEP + 2 * index], basis[:, STEP + 2 * index + 1]
        for n in range(STEP):
            x = basis[:, n].copy()
            y = basis[:, n] = b0 * x + first
            first[:] = b1 * x - a1 * y + second
            second[:] = b2 * x - a2 * y
    return basis


class IirFilter:
    """Filters a stream as if it had always held its first value, so an offset does not ring."""

    def __init__(self, channels: int, mains_hz: float | None) -> None:
        self._matrix = _step_matrix(design(mains_hz))
        self._row = np.zeros((channels, len(self._matrix)))
        self._restart()

    def _restart(self) -> None:
        self._row[:] = 0
        self._offset: Samples | None = None
        self._waiting = np.zeros((len(self._row), 0), np.float32)

    def push(self, samples: Samples) -> Samples:
        """Take finite samples, shape (channels, n), and return every whole step that is ready."""
        if samples.shape[1] == 0:
            return samples
        if self._offset is None:
            self._offset = samples[:, :1].copy()
        data = samples - self._offset
        if self._waiting.size:
            data = np.concatenate((self._waiting, data), axis=1)
        ready = data.shape[1] // STEP * STEP
        self._waiting = data[:, ready:].copy()
        return self._filter(data[:, :ready])

    def finish(self) -> Samples:
        """Return the last part of a step, and start afresh."""
        count = self._waiting.shape[1]
        tail = self._filter(np.pad(self._waiting, ((0, 0), (0, STEP - count))))[:, :count]
        self._restart()
        return tail

    def _filter(self, data: Samples) -> Samples:
        row = self._row
        for start in range(0, data.shape[1], STEP):
            step = data[:, start : start + STEP]
            row[:, :STEP] = step
            row = row.dot(self._matrix)
            step[:] = row[:, :STEP]
        self._row = row
        return data
