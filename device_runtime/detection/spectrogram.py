"""What the seizure detector sees. Training reads its examples through this same stream."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from device_runtime.dsp.chain import ChainOutput
from device_runtime.dsp.windows import WindowCutter
from device_runtime.stream import RATE_HZ, Samples

STEP_S = 2
SPAN_S = 8
"""The length of one spectrogram: frames of 2 s, one a second."""
FRAMES = SPAN_S - 1
BAND_EDGES_HZ = (*np.arange(0.75, 12.75, 0.5), *np.arange(12.75, 25, 1.5))
"""Every source has these bands, so its bandwidth cannot tell the network where it came from."""
BANDS = len(BAND_EDGES_HZ) - 1
FORGET_AFTER_S = 300
"""After so long without signal, the electrodes may have been seated anew."""

_MAX_BAD_SHARE = 0.5
_BACKGROUND_LAG_STEPS = 8  # A seizure must not become its own background before it is marked.
_BACKGROUND_MIN_STEPS = 7
_BACKGROUND_STEPS = 90
_FRAME = 2 * RATE_HZ
_FLOOR_UV2 = 0.01


def _band_means() -> Samples:
    """Shape (2 * bins, bands): squared real and imaginary parts to each band's mean power."""
    hz = np.repeat(np.arange(0, BAND_EDGES_HZ[-1], RATE_HZ / _FRAME), 2)
    inside = np.digitize(hz, BAND_EDGES_HZ)[:, None] == np.arange(1, BANDS + 1)
    return np.asarray(2 * inside / inside.sum(axis=0), np.float32)


class SpectrogramStream:
    """Every `STEP_S`, the last `SPAN_S` of each channel, shape (channels, FRAMES, BANDS, 2).

    The first plane is log10 of the power in µV². The second is the first less the channel's
    background, its mean over the last few minutes; it is zero for the first half minute.
    """

    def __init__(self, channels: Sequence[str], start_s: float = 0) -> None:
        self._cutter = WindowCutter(
            channels, STEP_S, start_s=start_s, max_bad_share=_MAX_BAD_SHARE, ignore_pops=True
        )
        taper = np.hanning(_FRAME + 1)[:-1]
        self._taper = 2 * taper / taper.sum()
        self._band_means = _band_means()
        self._frames = np.zeros((len(channels), 2, _FRAME))
        self._last_second = np.zeros((len(channels), RATE_HZ), np.float32)
        self._power = np.zeros((len(channels), FRAMES, BANDS), np.float32)
        self._steps_joined = 0
        self._last_t = start_s
        self._waiting: deque[Samples] = deque()
        self._background = np.zeros((len(channels), 1, BANDS), np.float32)
        self._background_steps = 0

    def push(self, output: ChainOutput) -> Iterator[tuple[float, Samples]]:
        """The end and the values of each spectrogram that ``output`` completes."""
        for window in self._cutter.push(output):
            if window.samples_uv is None:
                continue
            if window.t - self._last_t > STEP_S:
                self._steps_joined = 0
            if window.t - self._last_t > FORGET_AFTER_S:
                self._waiting.clear()
                self._background_steps = 0
            self._last_t = window.t
            self._add(window.samples_uv)
            if self._steps_joined >= SPAN_S // STEP_S:
                yield window.t, self._planes()

    def _add(self, samples_uv: Samples) -> None:
        # The first frame after a break is half stale. It leaves before a spectrogram is whole.
        self._frames[:, 0, :RATE_HZ] = self._last_second
        self._frames[:, 0, RATE_HZ:] = samples_uv[:, :RATE_HZ]
        self._frames[:, 1] = samples_uv
        self._frames *= self._taper
        self._last_second = samples_uv[:, RATE_HZ:]
        parts = np.fft.rfft(self._frames).view(np.float64)[..., : len(self._band_means)]
        power = np.log10(np.square(parts, dtype=np.float32) @ self._band_means + _FLOOR_UV2)
        self._power = np.concatenate((self._power[:, 2:], power), axis=1)
        self._steps_joined += 1

        self._waiting.append(power[:, 1:])
        if len(self._waiting) > _BACKGROUND_LAG_STEPS:
            self._background_steps = min(self._background_steps + 1, _BACKGROUND_STEPS)
            change = self._waiting.popleft() - self._background
            self._background += change / self._background_steps

    def _planes(self) -> Samples:
        planes = np.zeros((*self._power.shape, 2), np.float32)
        planes[..., 0] = self._power
        if self._background_steps >= _BACKGROUND_MIN_STEPS:
            planes[..., 1] = self._power - self._background
        return planes
