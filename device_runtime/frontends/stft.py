"""The log-magnitude spectrogram: Hann segments of 128 samples, four a second, 2 Hz a row."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import RATE_HZ, Samples

_SEGMENT = 128
_HOP = _SEGMENT // 2
_ROW_HZ = RATE_HZ // _SEGMENT
_TAPER = (np.hanning(_SEGMENT + 1)[:-1] / (_SEGMENT / 2)).astype(np.float32)
_FLOOR_UV = 0.01


def _features(bandwidth_hz: float) -> tuple[Feature, ...]:
    return tuple(Feature(f"{hz} Hz", hz) for hz in range(_ROW_HZ, int(bandwidth_hz) + 1, _ROW_HZ))


def _extract(window_uv: Samples, bandwidth_hz: float) -> Samples:
    padded = np.pad(window_uv, ((0, 0), (_HOP // 2, _HOP // 2)), "reflect")
    segments = sliding_window_view(padded, _SEGMENT, axis=1)[:, ::_HOP]
    spectrum = np.fft.rfft(segments * _TAPER)[..., 1 : int(bandwidth_hz) // _ROW_HZ + 1]
    return np.ascontiguousarray(np.log(np.abs(spectrum) + _FLOOR_UV).transpose(0, 2, 1), np.float32)


FRONT_END = FrontEnd(_extract, _features)
