"""Whether a channel that is neither flat nor railed carries any EEG.

Shorted inputs, a lead that picks up only hum, and a loose reference all give a lively raw signal.
So this looks at the band where EEG is, with the mains left out. docs/reference/signal-path.md
gives the reasons for each limit.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Samples

SPAN_S = 5
SILENT_UV = 0.5
"""Less than this in the band, root mean square, is no EEG whatever its spectrum."""
NOISE_UV = 2.0
"""Up to this, a flat spectrum is an amplifier's noise. EEG falls with frequency."""
NOISE_UNDER_HUM_UV = 4.0
"""The same where hum outweighs the band, which shows a poor contact."""

_LOW_HZ, _SPLIT_HZ, _HIGH_HZ = 1.5, 14.0, 30.0
_SPANS = 3  # Judged together: one quiet moment is not a fault, and one good span ends it.
_FLAT_SLOPE = 1.6  # The low band's density over the high band's. White noise gives 1.0 ± 0.15.
_STILL_FLAT_SLOPE = 2.2  # Once it was flat, so that chance does not end the fault.
_HUM_OVER_BAND = 9.0  # In power.
_COPY_SHARE = 0.15  # The most of a copy's power that its neighbour does not explain.


class ContentCheck:
    """Takes one second at a time, and renews its verdict every `SPAN_S`.

    Attributes:
        empty: Which channels carry no EEG, or None if all carry some.
    """

    def __init__(self, channels: int, rate_hz: float) -> None:
        length = int(SPAN_S * rate_hz)
        self._span = np.zeros((channels, length), np.float32)
        taper = np.hanning(length)
        self._taper = (taper * np.sqrt(2 / (taper @ taper))).astype(np.float32)
        hz = np.fft.rfftfreq(length, 1 / rate_hz)
        hum = _near_mains(hz, rate_hz, harmonic=1, within_hz=1.5)
        lines = hum | _near_mains(hz, rate_hz, 2, 0.5) | _near_mains(hz, rate_hz, 3, 0.5)
        band = (hz >= _LOW_HZ) & (hz < min(_HIGH_HZ, 0.4 * rate_hz)) & ~lines
        low = hz[band] < _SPLIT_HZ
        self._band, self._hum = np.flatnonzero(band), np.flatnonzero(hum)
        self._halves = np.stack([low, ~low], axis=1).astype(np.float32)
        self._bins_ratio = low.sum() / (~low).sum()
        self._neighbour = np.roll(np.arange(channels), 1)
        self._powers: deque[Samples] = deque(maxlen=_SPANS)
        self.empty: NDArray[np.bool_] | None = None
        self.restart()

    def restart(self) -> None:
        """Drop the span that was begun. The verdict stands, so that a gap does not end a fault."""
        self._seconds = self._filled = 0
        self._dead: NDArray[np.bool_] | None = None

    def push(self, second: Samples, dead: NDArray[np.bool_] | None) -> None:
        """Take a second, shape (channels, n), and its flat, railed or missing channels if any."""
        count = min(second.shape[1], self._span.shape[1] - self._filled)
        self._span[:, self._filled : self._filled + count] = second[:, :count]
        self._filled += count
        self._seconds += 1
        if dead is not None:
            self._dead = dead if self._dead is None else self._dead | dead
        if self._seconds == SPAN_S:
            self._powers.append(self._measure())
            self.restart()
            if len(self._powers) > 1:
                self._judge(np.asarray(sum(self._powers) / len(self._powers)))

    def _measure(self) -> Samples:
        """µV², shape (channels, 5): both half bands, both without the neighbour's part, hum."""
        span = self._span
        span -= span[:, span.shape[1] // 2, None].copy()
        span *= self._taper
        spectrum = np.fft.rfft(span, norm="ortho")  # With no norm, NumPy works in float64.
        own = spectrum.take(self._band, 1)
        power = own.real**2 + own.imag**2
        other = own[self._neighbour]
        gain = (own * other.conj()).real.sum(axis=1) / (power.sum(axis=1)[self._neighbour] + 1e-9)
        powers = np.empty((len(span), 5), np.float32)
        powers[:, :2] = power @ self._halves
        powers[:, 2:4] = np.abs(own - gain[:, None] * other) ** 2 @ self._halves
        powers[:, 4] = (np.abs(spectrum.take(self._hum, 1)) ** 2).sum(axis=1)
        if self._dead is not None:
            powers[self._dead] = np.nan  # That has its own fault, and says nothing here.
        return powers

    def _judge(self, powers: Samples) -> None:
        low, high, hum = powers[:, 0:4:2], powers[:, 1:4:2], powers[:, 4:]
        total = low + high
        slope: NDArray[np.float64] | float = _FLAT_SLOPE
        if self.empty is not None:
            slope = np.where(self.empty[:, None], _STILL_FLAT_SLOPE, _FLAT_SLOPE)
        limit = np.where(hum > _HUM_OVER_BAND * total, NOISE_UNDER_HUM_UV**2, NOISE_UV**2)
        noise = (total < SILENT_UV**2) | ((total < limit) & (low < slope * self._bins_ratio * high))
        empty = noise[:, 0]
        copies = noise[:, 1] & (total[:, 1] < _COPY_SHARE * total[:, 0])
        # Two electrodes that gel has bridged still see the brain. A whole head alike does not.
        if len(copies) > 1 and 2 * copies.sum() > len(copies):
            empty = empty | copies
        self.empty = empty if empty.any() else None


def _near_mains(
    hz: NDArray[np.floating], rate_hz: float, harmonic: int, within_hz: float
) -> NDArray[np.bool_]:
    """The bins where a harmonic of 50 or 60 Hz appears, aliased or not."""
    lines_hz = np.abs((harmonic * np.array([50.0, 60.0]) + rate_hz / 2) % rate_hz - rate_hz / 2)
    return np.asarray((np.abs(hz[:, None] - lines_hz) <= within_hz).any(axis=1))
