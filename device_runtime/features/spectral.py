"""Features of the Hann periodogram. Each gives shape (..., values)."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from device_runtime.features.temporal import TINY, Values
from device_runtime.stream import RATE_HZ

Band = tuple[float, float]
"""From its lower edge in Hz up to, and without, its upper edge."""


@lru_cache(maxsize=4)
def _taper(length: int) -> Values:
    hann = np.hanning(length + 1)[:-1]
    return np.asarray(hann * np.sqrt(2 / (length * np.sum(hann**2))))


class Periodogram:
    """The power in µV² in each frequency bin of samples of shape (..., samples)."""

    def __init__(self, x: Values) -> None:
        spectrum = np.fft.rfft((x - x.mean(axis=-1, keepdims=True)) * _taper(x.shape[-1]))
        self._power = spectrum.real**2 + spectrum.imag**2
        self._hz = np.arange(spectrum.shape[-1]) * RATE_HZ / x.shape[-1]

    def powers(self, bands: Sequence[Band]) -> Values:
        """The power in each band."""
        return np.stack([self._within(band)[1].sum(axis=-1) for band in bands], axis=-1)

    def peak_hz(self, band: Band) -> Values:
        """The strongest frequency in the band."""
        hz, power = self._within(band)
        return np.asarray(hz[power.argmax(axis=-1)[..., None]])

    def edges(self, band: Band, shares: Sequence[float]) -> tuple[Values, Values]:
        """The frequency by which each share of the band's power is reached, and that power."""
        hz, power = self._within(band)
        so_far = power.cumsum(axis=-1)
        reached = [(so_far >= share * so_far[..., -1:] - TINY).argmax(axis=-1) for share in shares]
        index = np.stack(reached, axis=-1)
        return hz[index], np.take_along_axis(so_far, index, axis=-1)

    def _within(self, band: Band) -> tuple[Values, Values]:
        bins = slice(*np.searchsorted(self._hz, band))
        return self._hz[bins], self._power[..., bins]
