"""The 57 features of Lopes et al. (2023), or those of them that a source's bandwidth holds."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from device_runtime.features import temporal
from device_runtime.features.spectral import Band, Periodogram
from device_runtime.features.temporal import TINY
from device_runtime.features.wavelet import wavelet_energies
from device_runtime.stream import Samples

BANDS: dict[str, Band] = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma 1": (30, 47),
    "gamma 2": (53, 75),
    "gamma 3": (75, 90),
}
# The finest level reaches 128 Hz, but the chain's band-pass ends at 100.
_WAVELET_BANDS: dict[str, Band] = {
    "A5": (0, 4),
    "D5": (4, 8),
    "D4": (8, 16),
    "D3": (16, 32),
    "D2": (32, 64),
    "D1": (64, 100),
}
_EDGE_SHARES = (0.5, 0.75, 0.9)
_LOG_FLOOR = 1e-6


@dataclass(frozen=True)
class _Column:
    name: str
    band: Band | None = None
    heavy_tailed: bool = True


def _held(bands: dict[str, Band], bandwidth_hz: float) -> dict[str, Band]:
    return {name: band for name, band in bands.items() if band[1] <= bandwidth_hz}


@lru_cache(maxsize=8)
def _columns(bandwidth_hz: float) -> tuple[_Column, ...]:
    bands = _held(BANDS, bandwidth_hz)
    moments = ("mean", "variance", "skewness", "kurtosis", "normalised intensity")
    return (
        *(_Column(name, heavy_tailed=name == "variance") for name in moments),
        *(_Column(f"{name} power", band) for name, band in bands.items()),
        *(_Column(f"relative {name} power", band) for name, band in bands.items()),
        _Column("total power"),
        *(_Column(f"{low} / {high}") for low, high in combinations(bands, 2)),
        _Column("alpha peak frequency", heavy_tailed=False),
        *(_Column(f"edge frequency {share:.0%}") for share in _EDGE_SHARES),
        *(_Column(f"edge power {share:.0%}") for share in _EDGE_SHARES),
        _Column("Hjorth mobility"),
        _Column("Hjorth complexity"),
        *(_Column(f"{n} energy", band) for n, band in _held(_WAVELET_BANDS, bandwidth_hz).items()),
        _Column("decorrelation time"),
    )


def feature_names(bandwidth_hz: float) -> tuple[tuple[str, float | None], ...]:
    """The name of each value of `extract`, and the centre in Hz if it measures one band."""
    return tuple((c.name, sum(c.band) / 2 if c.band else None) for c in _columns(bandwidth_hz))


def extract(window_uv: Samples, bandwidth_hz: float = 100) -> Samples:
    """From samples at 256 Hz, shape (..., samples), to finite features, shape (..., features)."""
    x = np.asarray(window_uv, np.float64)
    bands = list(_held(BANDS, bandwidth_hz).values())
    spectrum = Periodogram(x)
    power = spectrum.powers(bands)
    total = power.sum(axis=-1, keepdims=True)
    low, high = map(list, zip(*combinations(range(len(bands)), 2), strict=True))
    values = (
        temporal.moments(x),
        power,
        power / (total + TINY),
        total,
        power[..., low] / (power[..., high] + TINY),
        spectrum.peak_hz(BANDS["alpha"]),
        *spectrum.edges((bands[0][0], bands[-1][1]), _EDGE_SHARES),
        temporal.hjorth(x),
        wavelet_energies(x)[..., : len(_held(_WAVELET_BANDS, bandwidth_hz))],
        temporal.decorrelation_s(x),
    )
    return np.concatenate(values, axis=-1).astype(np.float32)


def compress(features: Samples, bandwidth_hz: float = 100) -> Samples:
    """Take logs of the features that span decades, so that one int8 range serves them all."""
    logged = [column.heavy_tailed for column in _columns(bandwidth_hz)]
    return np.where(logged, np.log(np.abs(features) + np.float32(_LOG_FLOOR)), features)
