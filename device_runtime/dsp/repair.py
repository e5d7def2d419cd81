"""Stands in for a bad channel with its neighbours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Samples


def repair(samples: Samples, channels: Sequence[str], bad: NDArray[np.bool_]) -> None:
    """Overwrite the ``bad`` rows of ``samples``, shape (channels, n), from the good ones."""
    samples[bad] = samples[~bad].mean(axis=0)
