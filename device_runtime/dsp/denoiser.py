"""Runs a denoiser over a stream. How the stream is cut into calls does not show in the result."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from device_runtime.dsp.denoiser_model import DenoiserModel, Masking, Waveform, load_denoiser
from device_runtime.errors import BundleError
from device_runtime.inference.engines import Engine
from device_runtime.stream import RATE_HZ, Samples

__all__ = ["Denoiser", "DenoiserModel", "load_denoiser"]

# An engine is quickest on fixed shapes: one for a live trickle, and one for replay.
_SHORT, _LONG = RATE_HZ, 10 * RATE_HZ


class _DelayLine(Protocol):
    step: int
    delay: int

    def reset(self) -> None:
        """Forget the past: it becomes silence."""

    def process(self, samples: Samples, out: Samples, size: int) -> None:
        """Clean whole steps into ``out``, ``delay`` samples late, with the network of ``size``."""


class Denoiser:
    """Filtered 256 Hz samples in, cleaned ones out, aligned in time and under a second later."""

    def __init__(self, model: DenoiserModel, channels: Sequence[str], engine: Engine) -> None:
        self._line: _DelayLine
        if isinstance(model.method, Masking):
            self._line = _MaskingLine(model, model.method, len(channels), engine)
        else:
            self._line = _WaveformLine(model, model.method, channels, engine)
        self._waiting = np.zeros((len(channels), 0), np.float32)
        self._to_drop = self._line.delay
        self._owed = 0

    def push(self, samples: Samples) -> Samples:
        """Take shape (channels, n), and return the samples whose look-ahead has arrived."""
        self._owed += samples.shape[1]
        if self._waiting.size:
            samples = np.concatenate((self._waiting, samples), axis=1)
        ready = samples.shape[1] // self._line.step * self._line.step
        self._waiting = samples[:, ready:].copy()
        out = np.empty((len(samples), ready), np.float32)
        start = 0
        while start < ready:
            size = _LONG if ready - start > 2 * _SHORT else _SHORT
            stop = min(start + size, ready)
            self._line.process(samples[:, start:stop], out[:, start:stop], size)
            start = stop
        dropped = min(self._to_drop, ready)
        self._to_drop -= dropped
        self._owed -= ready - dropped
        return out[:, dropped:]

    def finish(self) -> Samples:
        """Return the rest, taking the future to be silence, and start afresh."""
        owed = self._owed
        padding = self._line.delay + self._line.step if owed else 0
        tail = self.push(np.zeros((len(self._waiting), padding), np.float32))[:, :owed]
        self._line.reset()
        self._waiting = self._waiting[:, :0]
        self._to_drop, self._owed = self._line.delay, 0
        return tail


def _overlapping(rows: Samples, hop: int) -> Samples:
    """A view, shape (frames, channels, 2 * hop), that `matmul` takes one frame at a time.

    Each product then has the same shape, and so the same rounding, however long the call is.
    """
    shape = (rows.shape[1] // hop - 1, len(rows), 2 * hop)
    return as_strided(rows, shape, (hop * rows.itemsize, rows.strides[0], rows.itemsize))


def _frames(rows: Samples, hop: int) -> Samples:
    """A view, shape (frames, channels, hop)."""
    return rows.reshape(len(rows), -1, hop).transpose(1, 0, 2)


class _MaskingLine:
    """Lapped transform, a share of each coefficient to remove, inverse transform, subtract."""

    def __init__(self, model: DenoiserModel, method: Masking, count: int, engine: Engine) -> None:
        self.step, self.delay = method.step, method.delay
        self._method = method
        self._behind = method.steps_behind * self.step
        self._ahead = method.steps_ahead * self.step
        context = self._behind + self._ahead
        self._signal = np.zeros((count, self.delay + _LONG), np.float32)
        self._coefficients = np.zeros((count, self._ahead + _LONG), np.float32)
        self._features = np.zeros((count, context + _LONG), np.float32)
        self._removed = np.zeros((count, method.hop + _LONG), np.float32)
        self._scratch = np.zeros(count * _LONG, np.float32)
        self._frames_in = _overlapping(self._signal[:, self._ahead :], method.hop)
        self._frames_out = _frames(self._coefficients[:, self._ahead :], method.hop)
        self._frames_removed = _overlapping(self._removed, method.hop)
        steps = self._features.reshape(1, count, -1, self.step)
        self._inputs = {n: steps[:, :, : (context + n) // self.step] for n in (_SHORT, _LONG)}
        self._session = cache(lambda size: engine.load(model.network, self._inputs[size].shape))
        self._session(_SHORT)

    def reset(self) -> None:
        for buffer in (self._signal, self._coefficients, self._features, self._removed):
            buffer[:] = 0

    def process(self, samples: Samples, out: Samples, size: int) -> None:
        count, n = samples.shape
        hop, ahead, context = self._method.hop, self._ahead, self._behind + self._ahead
        frames = n // hop
        scratch = self._scratch[: count * n].reshape(count, n)
        self._signal[:, self.delay : self.delay + n] = samples
        np.matmul(self._frames_in[:frames], self._method.analysis, out=self._frames_out[:frames])
        np.abs(self._coefficients[:, ahead : ahead + n], out=scratch)
        scratch += 1
        np.log(scratch, out=self._features[:, context : context + n])

        shares = self._session(size)(self._inputs[size]).reshape(count, -1)
        np.multiply(
            self._coefficients[:, :n],
            shares[:, self._behind : self._behind + n],
            out=self._removed[:, hop : hop + n],
        )
        np.matmul(self._frames_removed[:frames], self._method.synthesis, out=_frames(scratch, hop))
        np.subtract(self._signal[:, :n], scratch, out=out)

        for buffer in (self._signal, self._coefficients, self._features, self._removed):
            kept = buffer.shape[1] - _LONG
            buffer[:, :kept] = buffer[:, n : n + kept]


class _WaveformLine:
    """The published kind: standardised samples of one fixed montage in, clean samples out."""

    step = RATE_HZ // 4

    def __init__(
        self, model: DenoiserModel, method: Waveform, channels: Sequence[str], engine: Engine
    ) -> None:
        if sorted(channels) != sorted(method.channels):
            raise BundleError(
                f"this denoiser takes exactly {','.join(method.channels)}, not "
                f"{','.join(channels)}: select those with --channels, or use the compact denoiser"
            )
        self.delay = method.reach
        self._scale_uv = method.scale_uv
        self._order = [list(channels).index(name) for name in method.channels]
        self._input = np.zeros((1, 1, 2 * self.delay + _LONG, len(channels)), np.float32)
        self._session = cache(
            lambda size: engine.load(model.network, (1, 1, 2 * self.delay + size, len(channels)))
        )
        self._session(_SHORT)

    def reset(self) -> None:
        self._input[:] = 0

    def process(self, samples: Samples, out: Samples, size: int) -> None:
        n, context, rows = samples.shape[1], 2 * self.delay, self._input[0, 0]
        rows[context : context + n] = samples[self._order].T / self._scale_uv
        clean = self._session(size)(self._input[:, :, : context + size])[0, 0]
        out[self._order] = clean[self.delay : self.delay + n].T * self._scale_uv
        rows[:context] = rows[n : n + context]
