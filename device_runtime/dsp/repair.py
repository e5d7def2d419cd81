"""Stands in for a bad channel with its neighbours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.electrodes import position
from device_runtime.stream import Samples

_UNPLACED = (0.0, 10.0)  # Far from the head, and so about as far from every electrode.


def repair(samples: Samples, channels: Sequence[str], bad: NDArray[np.bool_]) -> None:
    """Overwrite the ``bad`` rows of ``samples``, shape (channels, n), from the good ones.

    They are weighted by inverse distance, steeply, so that the nearest few decide.
    """
    places = np.array([position(name) or _UNPLACED for name in channels])
    squares = ((places[bad, None] - places[~bad]) ** 2).sum(axis=2)
    weights = (squares + 0.01) ** -2
    samples[bad] = weights / weights.sum(axis=1, keepdims=True) @ samples[~bad]
