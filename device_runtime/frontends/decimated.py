"""The cleaned samples at a quarter of their rate, behind a low-pass."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import RATE_HZ, Samples

_FACTOR = 4
_REACH = 10 * _FACTOR
_SINC = np.sinc(np.arange(-_REACH, _REACH + 1) / _FACTOR) * np.hamming(2 * _REACH + 1)
_TAPS = (_SINC / _SINC.sum()).astype(np.float32)


def _extract(window_uv: Samples, bandwidth_hz: float) -> Samples:
    padded = np.pad(window_uv, ((0, 0), (_REACH, _REACH)))
    spans = sliding_window_view(padded, len(_TAPS), axis=1)[:, ::_FACTOR]
    return np.asarray((spans @ _TAPS)[:, None], np.float32)


FRONT_END = FrontEnd(
    _extract,
    features=lambda bandwidth_hz: (Feature("amplitude"),),
    top_hz=RATE_HZ / _FACTOR / 2,
    waveform_hz=RATE_HZ / _FACTOR,
)
