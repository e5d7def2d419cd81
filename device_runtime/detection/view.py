"""What a seizure detector sees. Training reads its examples through these same views."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from device_runtime.dsp.chain import ChainOutput
from device_runtime.dsp.windows import WindowCutter
from device_runtime.stream import RATE_HZ, Samples

STEP_S = 2
SPAN_S = 8
"""The EEG that one score judges. What came before it is context."""
SETTLE_S = 4
"""Left out when a recording begins, while the amplifier and the filters settle."""
FORGET_AFTER_S = 300
"""After so long without signal, the electrodes may have been seated anew."""
_MAX_BAD_SHARE = 0.5


class View:
    """Every `STEP_S`, a network's input of shape (channels, *SHAPE).

    Attributes:
        repaired: The rows of the latest input that hold their neighbours' signal. They must have
            no say: beside their own past, that signal looks like a sudden change.
    """

    SHAPE: ClassVar[tuple[int, int, int]]

    def __init__(self, channels: Sequence[str], start_s: float = 0) -> None:
        self._cutter = WindowCutter(
            channels, STEP_S, start_s=start_s, max_bad_share=_MAX_BAD_SHARE, ignore_pops=True
        )
        self._count = len(channels)
        self.repaired: tuple[int, ...] = ()
        self._last_t = self._settled_t = -np.inf

    def push(self, output: ChainOutput) -> Iterator[tuple[float, Samples | None]]:
        """The end of each step that ``output`` completes, and the input; None if there is none."""
        for window in self._cutter.push(output):
            if window.samples_uv is None:
                yield window.t, None
                continue
            self.repaired = window.repaired
            missed_s, self._last_t = window.t - self._last_t - STEP_S, window.t
            if missed_s + STEP_S > FORGET_AFTER_S:
                self._settled_t = window.t + SETTLE_S
            if window.t <= self._settled_t:
                self._forget()
                missed_s = np.inf
            settled = window.t >= self._settled_t
            yield window.t, self._step(window.samples_uv, missed_s) if settled else None

    def _forget(self) -> None:
        """Begin as with a new recording."""

    def _step(self, samples_uv: Samples, missed_s: float) -> Samples | None:
        raise NotImplementedError


class RawSignal(View):
    """The last `SPAN_S` of the signal itself, below 25 Hz at 64 Hz, in units of 50 µV."""

    SHAPE = (1, 64 * SPAN_S, 1)

    def __init__(self, channels: Sequence[str], start_s: float = 0) -> None:
        super().__init__(channels, start_s)
        taps = np.sinc(np.arange(-32, 33) * 2 * 24 / RATE_HZ) * np.hamming(65)
        self._taps = np.asarray(taps / taps.sum() / 50, np.float32)
        self._samples_uv = np.zeros((self._count, SPAN_S * RATE_HZ + len(taps) - 1), np.float32)
        self._joined_s = 0

    def _step(self, samples_uv: Samples, missed_s: float) -> Samples | None:
        kept_uv = self._samples_uv[:, samples_uv.shape[1] :]
        self._samples_uv = np.hstack((np.zeros_like(kept_uv) if missed_s else kept_uv, samples_uv))
        self._joined_s = STEP_S + (0 if missed_s else self._joined_s)
        if self._joined_s < SPAN_S:
            return None
        spans = np.lib.stride_tricks.sliding_window_view(self._samples_uv, len(self._taps), 1)
        # Large artefacts are compressed, or they would take up the whole range of int8.
        return np.asarray(np.arcsinh(spans[:, ::4] @ self._taps))[:, None, :, None]
