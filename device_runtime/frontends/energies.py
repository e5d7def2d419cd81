"""The features of Karoly et al. (2017): log energy in four bands, and log line length."""

import numpy as np

from device_runtime.features.spectral import Band, Periodogram
from device_runtime.features.temporal import line_length
from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import Samples

_BANDS = ((8, 16), (16, 32), (32, 64), (64, 90))
_FLOOR = 1e-6


def _bands(bandwidth_hz: float) -> list[Band]:
    return [band for band in _BANDS if band[1] <= bandwidth_hz]


def _features(bandwidth_hz: float) -> tuple[Feature, ...]:
    bands = (Feature(f"{lo}-{hi} Hz", (lo * hi) ** 0.5) for lo, hi in _bands(bandwidth_hz))
    return (*bands, Feature("line length"))


def _extract(window_uv: Samples, bandwidth_hz: float) -> Samples:
    x = window_uv.astype(np.float64)
    values = np.hstack((Periodogram(x).powers(_bands(bandwidth_hz)), line_length(x)))
    return np.asarray(np.log(values + _FLOOR)[..., None], np.float32)


FRONT_END = FrontEnd(_extract, _features, top_hz=_BANDS[-1][1])
