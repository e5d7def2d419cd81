"""Runs a denoiser that carries its state between calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from device_runtime.dsp.denoiser_model import LONGEST_CALL, Stateful
from device_runtime.inference.engines import Engine, Network
from device_runtime.stream import Samples

# An engine is quickest on fixed shapes. In steps: replay, catching up, and live.
_CALLS = (LONGEST_CALL, 4, 1)


@dataclass(frozen=True)
class _Call:
    """The network for one length of call. Only the one that ran last has the present state."""

    clean: Callable[[Samples], Samples]
    past: Sequence[Samples]


class StatefulLine:
    """Hands the network each new step, the older one that is due, and its own past."""

    def __init__(self, network: Network, method: Stateful, count: int, engine: Engine) -> None:
        self.step, self.delay = method.step, method.delay
        self._network, self._method, self._engine = network, method, engine
        # A lone channel runs twice over: engines round a product of one row differently.
        rows = max(count, 2)
        self._signal = np.zeros((rows, self.delay + LONGEST_CALL * self.step), np.float32)
        self._calls: dict[int, _Call] = {}
        self._last = self._prepare(self.step)

    def reset(self) -> None:
        """Forget the past."""
        for buffer in (self._signal, *self._last.past):
            buffer[:] = 0

    def next_call(self, ready: int) -> int:
        """The longest call that these samples fill."""
        for steps in _CALLS:
            if steps * self.step <= ready:
                break
        return steps * self.step

    def process(self, samples: Samples, out: Samples) -> None:
        """Clean one call's samples into ``out``."""
        n = samples.shape[1]
        call = self._calls.get(n) or self._prepare(n)
        if call is not self._last:
            for to, line in zip(call.past, self._last.past, strict=True):
                to[...] = line
            self._last = call
        cleaned = call.clean(samples)
        if len(out) == 1:
            cleaned = cleaned[:, :, :1]
        if n == self.step:
            out[...] = cleaned
        else:
            out.reshape(len(out), -1, self.step).swapaxes(0, 1)[...] = cleaned

    def _prepare(self, n: int) -> _Call:
        signal, delay, overlap = self._signal, self.delay, self._method.overlap

        def steps_of(start: int, width: int) -> Samples:
            windows = sliding_window_view(signal[:, start:], width, axis=1)
            return windows[None, :, : n : self.step].swapaxes(1, 2)

        ahead, due = steps_of(delay - overlap, overlap + self.step), steps_of(0, self.step)
        lines = [line.shape(len(signal)) for line in self._method.lines]
        stepper = self._engine.load_stepper(self._network, [ahead.shape, due.shape, *lines])
        to_ahead, to_due, *past = stepper.inputs
        # Made once: slicing takes as long as copying a live step.
        new, start, end = signal[:, delay : delay + n], signal[:, :delay], signal[:, n : n + delay]

        def clean(samples: Samples) -> Samples:
            new[...] = samples
            to_ahead[...], to_due[...] = ahead, due
            cleaned = stepper.run()
            start[...] = end
            return cleaned

        self._calls[n] = _Call(clean, past)
        return self._calls[n]
