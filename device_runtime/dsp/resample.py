"""Streaming polyphase resampling to 256 Hz, with the filter of SciPy's ``resample_poly``."""

from fractions import Fraction

import numpy as np

from device_runtime.dsp.iir import STEP
from device_runtime.stream import RATE_HZ, Samples

_ZERO_CROSSINGS = 10
_KAISER_BETA = 5.0
_MAX_CACHED_STEPS = 64


class Resampler:
    """Output sample n lies at exactly n / 256 s: the filter's delay is waited for, not added.

    The ends are extended with the first and last value. Every phase has a gain of exactly one
    at 0 Hz, or an electrode's offset of tens of mV would come out as a tone.
    """

    def __init__(self, channels: int, rate_hz: float) -> None:
        self.ratio = RATE_HZ / Fraction(rate_hz).limit_denominator(100_000)
        self._up, self._down = self.ratio.numerator, self.ratio.denominator
        self._channels = channels
        self._cutoff = min(1.0, float(self.ratio))
        self._reach = int(np.ceil(_ZERO_CROSSINGS / self._cutoff))
        self._span = int((STEP - 1) / self.ratio) + 2 * self._reach + 2
        self._matrices: dict[int, Samples] = {}
        self._restart()

    def _restart(self) -> None:
        self._buffer = np.zeros((self._channels, 0), np.float32)
        self._buffer_start = -self._reach
        self._offset = np.zeros((self._channels, 1), np.float32)
        self._received = 0
        self._produced = 0

    def push(self, samples: Samples) -> Samples:
        """Take finite samples, shape (channels, n), and return the output that they complete."""
        if self._up == self._down or samples.shape[1] == 0:
            return samples
        if self._received == 0:
            self._offset = samples[:, :1].copy()
            self._buffer = np.zeros((self._channels, self._reach), np.float32)
        self._received += samples.shape[1]
        self._buffer = np.concatenate((self._buffer, samples - self._offset), axis=1)
        return self._drain()

    def needs(self, steps: int) -> int:
        """How many more samples complete that many more steps, if the ratio is not 1."""
        last = (self._produced + (steps - 1) * STEP) * self._down // self._up
        return last - self._reach + self._span - self._received

    def finish(self) -> Samples:
        """Return the rest of the output, and start afresh."""
        if self._received == 0:
            return self._buffer
        owed = -(-self._received * self.ratio // 1) - self._produced
        self._buffer = np.pad(self._buffer, ((0, 0), (0, self._span)), mode="edge")
        tail = self._drain()[:, :owed]
        self._restart()
        return tail

    def _drain(self) -> Samples:
        steps = [self._buffer[:, :0]]
        while True:
            centre, phase = divmod(self._produced * self._down, self._up)
            first = centre - self._reach - self._buffer_start
            if first + self._span > self._buffer.shape[1]:
                break
            steps.append(self._buffer[:, first : first + self._span].dot(self._matrix(phase)))
            self._produced += STEP
        self._buffer = self._buffer[:, first:].copy()
        self._buffer_start += first
        output: Samples = np.concatenate(steps, axis=1) + self._offset
        return output

    def _matrix(self, phase: int) -> Samples:
        """Shape (span, STEP): the step whose first output is ``phase / up`` past an input."""
        matrix = self._matrices.get(phase)
        if matrix is None:
            times = (phase + np.arange(STEP) * self._down) / self._up
            lags = (np.arange(self._span)[:, None] - self._reach - times) * self._cutoff
            inside = np.abs(lags) < _ZERO_CROSSINGS
            taps = np.zeros_like(lags)
            window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags[inside] / _ZERO_CROSSINGS) ** 2))
            taps[inside] = np.sinc(lags[inside]) * window
            matrix = (taps / taps.sum(axis=0)).astype(np.float32)
            if len(self._matrices) < _MAX_CACHED_STEPS:  # An odd rate has too many phases to keep.
                self._matrices[phase] = matrix
        return matrix
