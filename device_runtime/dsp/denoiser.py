"""Runs a denoiser over a stream. How the stream is cut into calls does not show in the result."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from device_runtime.dsp.denoiser_model import DenoiserModel, Masking, Stateful, load_denoiser
from device_runtime.dsp.stateful_line import StatefulLine
from device_runtime.dsp.windowed_lines import MaskingLine, WaveformLine
from device_runtime.inference.engines import Engine
from device_runtime.stream import Samples

__all__ = ["Denoiser", "DenoiserModel", "load_denoiser"]


class _DelayLine(Protocol):
    step: int
    delay: int

    def reset(self) -> None:
        """Forget the past: it becomes silence."""

    def next_call(self, ready: int) -> int:
        """How many of these samples, which are whole steps, to `process` at once."""

    def process(self, samples: Samples, out: Samples) -> None:
        """Clean whole steps into ``out``, ``delay`` samples late."""


class Denoiser:
    """Filtered 256 Hz samples in, cleaned ones out, aligned in time and under a second later."""

    def __init__(self, model: DenoiserModel, channels: Sequence[str], engine: Engine) -> None:
        self._line: _DelayLine
        if isinstance(model.method, Stateful):
            self._line = StatefulLine(model.network, model.method, len(channels), engine)
        elif isinstance(model.method, Masking):
            self._line = MaskingLine(model, model.method, len(channels), engine)
        else:
            self._line = WaveformLine(model, model.method, channels, engine)
        self._waiting = np.zeros((len(channels), 0), np.float32)
        self._to_drop = self._line.delay
        self._owed = 0

    def push(self, samples: Samples) -> Samples:
        """Take shape (channels, n), and return the samples whose look-ahead has arrived."""
        self._owed += samples.shape[1]
        if self._waiting.size:
            samples = np.concatenate((self._waiting, samples), axis=1)
        ready = samples.shape[1] // self._line.step * self._line.step
        if ready < samples.shape[1] or self._waiting.size:
            self._waiting = samples[:, ready:].copy()
        out = np.empty((len(samples), ready), np.float32)
        start = 0
        if ready == samples.shape[1] == self._line.step:  # The usual live block.
            self._line.process(samples, out)
            start = ready
        while start < ready:
            stop = start + self._line.next_call(ready - start)
            self._line.process(samples[:, start:stop], out[:, start:stop])
            start = stop
        if self._to_drop:
            out, self._to_drop = out[:, self._to_drop :], max(0, self._to_drop - ready)
        self._owed -= out.shape[1]
        return out

    def finish(self) -> Samples:
        """Return the rest, taking the future to be silence, and start afresh."""
        owed = self._owed
        padding = self._line.delay + self._line.step if owed else 0
        tail = self.push(np.zeros((len(self._waiting), padding), np.float32))[:, :owed]
        self._line.reset()
        self._waiting = self._waiting[:, :0]
        self._to_drop, self._owed = self._line.delay, 0
        return tail
