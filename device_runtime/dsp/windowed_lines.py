"""Runs the denoisers that keep no state, and so are given their context again in every call."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from device_runtime.dsp.denoiser_model import DenoiserModel, Masking, Waveform
from device_runtime.errors import BundleError
from device_runtime.inference.engines import Engine
from device_runtime.stream import RATE_HZ, Samples

# An engine is quickest on fixed shapes: one for a live trickle, and one for replay.
_SHORT, _LONG = RATE_HZ, 10 * RATE_HZ


class _Padded:
    def next_call(self, ready: int) -> int:
        return min(ready, _LONG if ready > 2 * _SHORT else _SHORT)


def _overlapping(rows: Samples, hop: int) -> Samples:
    """A view, shape (frames, channels, 2 * hop), that `matmul` takes one frame at a time.

    Each product then has the same shape, and so the same rounding, however long the call is.
    """
    shape = (rows.shape[1] // hop - 1, len(rows), 2 * hop)
    return as_strided(rows, shape, (hop * rows.itemsize, rows.strides[0], rows.itemsize))


def _frames(rows: Samples, hop: int) -> Samples:
    """A view, shape (frames, channels, hop)."""
    return rows.reshape(len(rows), -1, hop).transpose(1, 0, 2)


class MaskingLine(_Padded):
    """The first release's kind: transform, mask, inverse transform, subtract."""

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

    def process(self, samples: Samples, out: Samples) -> None:
        size = _SHORT if samples.shape[1] <= _SHORT else _LONG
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


class WaveformLine(_Padded):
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

    def process(self, samples: Samples, out: Samples) -> None:
        size = _SHORT if samples.shape[1] <= _SHORT else _LONG
        n, context, rows = samples.shape[1], 2 * self.delay, self._input[0, 0]
        rows[context : context + n] = samples[self._order].T / self._scale_uv
        clean = self._session(size)(self._input[:, :, : context + size])[0, 0]
        out[self._order] = clean[self.delay : self.delay + n].T * self._scale_uv
        rows[:context] = rows[n : n + context]
