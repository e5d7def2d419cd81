"""Log power in 16 bands up to 45 Hz, in steps of about three seconds.

It stops below the mains, and below the range where scalp EEG is mostly muscle.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from device_runtime.frontends import Feature, FrontEnd
from device_runtime.stream import RATE_HZ, Samples

_EDGES_HZ = (0.5, 2, 3, 4, 5.5, 7, 8.5, 10, 11.5, 13, 15, 18, 22, 26, 31, 37, 45)
_FRAME = 2 * RATE_HZ
_FRAMES_A_STEP = 3
_FLOOR_UV2 = 1e-4


def _bands(bandwidth_hz: float) -> list[tuple[float, float]]:
    return [(low, high) for low, high in pairwise(_EDGES_HZ) if high <= bandwidth_hz]


def _features(bandwidth_hz: float) -> tuple[Feature, ...]:
    return tuple(Feature(f"{lo:g}-{hi:g} Hz", (lo + hi) / 2) for lo, hi in _bands(bandwidth_hz))


@lru_cache(maxsize=8)
def _weights(frames: int, bandwidth_hz: float) -> tuple[Samples, Samples, Samples]:
    """The Hann taper, (bands, bins) to sum a periodogram, and (frames, steps) to average."""
    taper = np.hanning(_FRAME + 1)[:-1]
    bins_hz = np.fft.rfftfreq(_FRAME, 1 / RATE_HZ)[: int(bandwidth_hz * _FRAME / RATE_HZ)]
    member = np.array([(lo <= bins_hz) & (bins_hz < hi) for lo, hi in _bands(bandwidth_hz)])
    bands = member * 2 / (_FRAME * np.sum(taper**2))
    steps = max(1, frames // _FRAMES_A_STEP)
    share = (np.arange(frames)[:, None] * steps // frames) == np.arange(steps)
    average = share / share.sum(axis=0)
    return taper.astype(np.float32), bands.astype(np.float32), average.astype(np.float32)


def _extract(window_uv: Samples, bandwidth_hz: float) -> Samples:
    if window_uv.shape[1] < _FRAME:
        window_uv = np.pad(window_uv, ((0, 0), (RATE_HZ // 2, RATE_HZ // 2)))
    frames = sliding_window_view(window_uv, _FRAME, axis=1)[:, :: _FRAME // 2]
    taper, bands, average = _weights(frames.shape[1], bandwidth_hz)
    spectrum = np.fft.rfft(frames * taper)[..., : bands.shape[1]]
    power_uv2 = bands @ (spectrum.real**2 + spectrum.imag**2).transpose(0, 2, 1) @ average
    result: Samples = np.log(power_uv2 + _FLOOR_UV2).astype(np.float32, copy=False)
    return result


FRONT_END = FrontEnd(_extract, _features, top_hz=_EDGES_HZ[-1])
