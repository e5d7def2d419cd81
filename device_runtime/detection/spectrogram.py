"""The views of the spectrum."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.detection.view import SPAN_S, STEP_S, View
from device_runtime.stream import RATE_HZ, Samples

BAND_EDGES_HZ = (*np.arange(0.75, 12.75, 0.5), *np.arange(12.75, 25, 1.5))
"""Every source has these bands, so its bandwidth cannot tell the network where it came from."""
BANDS = len(BAND_EDGES_HZ) - 1

_FRAME = 2 * RATE_HZ
_HZ = np.arange(0, BAND_EDGES_HZ[-1], RATE_HZ / _FRAME)
_FLOOR_UV2 = 0.01
_BACKGROUND_LAG_STEPS = 8  # A seizure must not become its own background before it is marked.
_BACKGROUND_MIN_STEPS = 7


class _Frames:
    """The spectra of the two 2 s frames, a second apart, that end within a step."""

    def __init__(self, channels: int) -> None:
        taper = np.hanning(_FRAME + 1)[:-1]
        self._taper = np.asarray(2 * taper / taper.mean(), np.float32)
        self._frames = np.zeros((channels, 2, _FRAME), np.float32)
        self._last_second = np.zeros((channels, RATE_HZ), np.float32)
        inside = np.digitize(_HZ, BAND_EDGES_HZ)[:, None] == np.arange(1, BANDS + 1)
        self.band_means = np.asarray(inside / inside.sum(axis=0), np.float32)
        self._of_parts = np.repeat(self.band_means, 2, axis=0)

    def push(self, samples_uv: Samples, *, joined: bool) -> tuple[NDArray[np.complex64], Samples]:
        """Shape (channels, 2, bins); and log10 of the power in µV², (channels, 2, BANDS)."""
        frames = self._frames
        frames[:, 1] = samples_uv
        if joined:
            frames[:, 0, :RATE_HZ] = self._last_second
            frames[:, 0, RATE_HZ:] = samples_uv[:, :RATE_HZ]
        else:
            frames[:, 0] = samples_uv
        frames *= self._taper
        self._last_second = samples_uv[:, RATE_HZ:]
        spectra = np.fft.rfft(frames, norm="forward")[..., : len(_HZ)].astype(np.complex64)
        return spectra, np.log10(np.square(spectra.view(np.float32)) @ self._of_parts + _FLOOR_UV2)


class _Background:
    """Each channel's usual spectrum: a running mean, which one frame moves by ``limit`` at most."""

    def __init__(self, channels: int, steps: int, limit: float = np.inf) -> None:
        self._most_steps, self._limit = steps, limit
        self._waiting: deque[Samples] = deque()
        self._steps = 0
        self.power = np.zeros((channels, BANDS), np.float32)

    @property
    def known(self) -> bool:
        return self._steps >= _BACKGROUND_MIN_STEPS

    def clear(self) -> None:
        self._waiting.clear()
        self._steps = 0

    def add(self, power: Samples) -> None:
        self._waiting.append(power)
        if len(self._waiting) > _BACKGROUND_LAG_STEPS:
            change = self._waiting.popleft() - self.power
            if self.known:
                change = np.maximum(np.minimum(change, self._limit), -2 * self._limit)
            self._steps = min(self._steps + 1, self._most_steps)
            self.power += change / self._steps


class Spectrogram(View):
    """The view of format version 1: seven frames, as they are and less their background."""

    SHAPE = (SPAN_S - 1, BANDS, 2)

    def __init__(self, channels: Sequence[str], start_s: float = 0) -> None:
        super().__init__(channels, start_s)
        self._frames = _Frames(self._count)
        self._background = _Background(self._count, steps=90)
        self._power = np.zeros((self._count, *self.SHAPE[:2]), np.float32)
        self._joined_s = 0

    def _forget(self) -> None:
        self._background.clear()

    def _step(self, samples_uv: Samples, missed_s: float) -> Samples | None:
        _, power = self._frames.push(samples_uv, joined=not missed_s)
        self._power = np.concatenate((self._power[:, 2:], power), axis=1)
        self._background.add(power[:, 1])
        self._joined_s = STEP_S + (0 if missed_s else self._joined_s)
        if self._joined_s < SPAN_S:
            return None
        planes = np.zeros((self._count, *self.SHAPE), np.float32)
        planes[..., 0] = self._power
        if self._background.known:
            planes[..., 1] = self._power - self._background.power[:, None]
        return planes


_AGES_S = (0, 2, 4, 6, 8, 12, 18, 26, 36)
HISTORY_S = _AGES_S[-1]
LEVEL, RISE, SPREAD, EARLIER_SPREAD, UNSTEADY, RHYTHM, KNOWN, PLACE = range(8)
"""The first planes of `Evolution`. Then comes one for each span between two of `_AGES_S`."""
_BRIDGED_S = 20
_RHYTHM_DECAY = 0.75


def _plane_weights() -> Samples:
    """Shape (frames, planes): the planes that are sums of the frames, of which the last is new."""
    age_s = np.arange(HISTORY_S)[::-1]
    spans = np.digitize(age_s, _AGES_S)[:, None] == np.arange(1, len(_AGES_S))
    level = (age_s < SPAN_S) / SPAN_S
    earlier = (age_s >= SPAN_S) / (HISTORY_S - SPAN_S)
    weights = np.zeros((HISTORY_S, PLACE + len(_AGES_S)), np.float32)
    weights[:, LEVEL] = level
    weights[:, EARLIER_SPREAD] = earlier - level
    weights[:, PLACE + 1 :] = spans / spans.sum(axis=0) - level[:, None]
    return weights


class Evolution(View):
    """How each band's log power has changed over `HISTORY_S`, in detail for the last `SPAN_S`.

    The planes are: the mean of the last `SPAN_S`; its rise over the background; that rise over the
    whole head; how the head differed earlier; how much the frames vary; how well their phase
    keeps time; whether the background is known; the band's place; and then each span of the
    history, less the first plane. A dropout is bridged, so that it cannot hide a seizure.
    """

    SHAPE = (1, BANDS, PLACE + len(_AGES_S))

    def __init__(self, channels: Sequence[str], start_s: float = 0) -> None:
        super().__init__(channels, start_s)
        count = self._count
        self._frames = _Frames(count)
        # So slow to rise that a seizure of many minutes still stands out from it.
        self._background = _Background(count, steps=120, limit=0.3)
        self._weights = _plane_weights()
        self._over_channels = np.full((1, count), 1 / count, np.float32)
        self._over_span = np.full(SPAN_S, 1 / SPAN_S, np.float32)
        self._place = np.linspace(-1, 1, BANDS, dtype=np.float32)
        self._history = np.zeros((count, HISTORY_S, BANDS), np.float32)
        self._last_spectrum = np.zeros((count, len(_HZ)), np.complex64)
        self._advance = np.zeros_like(self._last_spectrum)
        self._advance_size = np.zeros(self._advance.shape, np.float32)
        self._seen_s = 0

    def _forget(self) -> None:
        self._background.clear()

    def _step(self, samples_uv: Samples, missed_s: float) -> Samples | None:
        spectra, power = self._frames.push(samples_uv, joined=not missed_s)
        if missed_s > _BRIDGED_S:
            self._seen_s = 0
            self._advance[:] = self._advance_size[:] = 0
        self._history = history = np.concatenate((self._history[:, 2:], power), axis=1)
        self._background.add(power[:, 1])
        self._follow_phase(spectra, joined=not missed_s)
        self._seen_s += STEP_S
        if self._seen_s < SPAN_S:
            return None
        if self._seen_s == SPAN_S:  # With no past, it has always been like this.
            history[:, :-SPAN_S] = history[:, -SPAN_S:].mean(axis=1, keepdims=True)
        return self._planes()

    def _follow_phase(self, spectra: NDArray[np.complex64], *, joined: bool) -> None:
        if joined:
            first = spectra[:, 0] * self._last_spectrum.conj()
            second = spectra[:, 1] * spectra[:, 0].conj()
            self._advance = _RHYTHM_DECAY * self._advance + first + second
            self._advance_size = _RHYTHM_DECAY * self._advance_size + abs(first) + abs(second)
        self._last_spectrum = spectra[:, 1]

    def _planes(self) -> Samples:
        planes = self._history.transpose(0, 2, 1) @ self._weights
        level = planes[..., LEVEL]
        if self._background.known:
            planes[..., RISE] = rise = level - self._background.power
            planes[..., SPREAD] = self._over_channels @ rise
            planes[..., KNOWN] = 1
        planes[..., EARLIER_SPREAD] = self._over_channels @ planes[..., EARLIER_SPREAD]
        planes[..., UNSTEADY] = self._over_span @ abs(self._history[:, -SPAN_S:] - level[:, None])
        in_time = abs(self._advance) / (self._advance_size + _FLOOR_UV2)
        planes[..., RHYTHM] = in_time @ self._frames.band_means
        planes[..., PLACE] = self._place
        return planes[:, None]
