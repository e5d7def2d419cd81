"""Where a simulated patient's channels lie, and how much of a source each one sees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.electrodes import electrodes_of, position
from device_runtime.errors import InputError

Floats = NDArray[np.float64]

_CORRELATION_DISTANCE = 1.2


class Scalp:
    """Channels as differences of electrodes, seen from above on a head of radius 1."""

    def __init__(self, channels: Sequence[str]) -> None:
        pairs = [electrodes_of(name) for name in channels]
        if () in pairs:
            raise InputError(
                f"cannot place the channel {channels[pairs.index(())]!r} on the head: "
                "name 10-20 electrodes such as Cz, or pairs such as F7-T7"
            )
        electrodes = sorted({name for pair in pairs for name in pair})
        self._points = np.array([position(name) for name in electrodes])
        self._derivation = np.zeros((len(channels), len(electrodes)))
        for row, pair in zip(self._derivation, pairs, strict=True):
            row[[electrodes.index(name) for name in pair]] = (1, -1)[: len(pair)]
        self.positions: Floats = np.array(
            [self._points[row != 0].mean(axis=0) for row in self._derivation]
        )

    def distances(self, point: Sequence[float] | Floats) -> Floats:
        """From each channel to ``point``."""
        return np.asarray(np.linalg.norm(self.positions - point, axis=1))

    def field(self, point: Sequence[float] | Floats, reach: float) -> Floats:
        """Each channel's share of a source at ``point`` that falls to 1/e over ``reach``."""
        distances = np.linalg.norm(self._points - point, axis=1)
        return np.asarray(self._derivation @ np.exp(-distances / reach))

    def mixing(self) -> NDArray[np.float32]:
        """A matrix that gives independent signals the correlation of neighbours, at equal power."""
        apart = np.linalg.norm(self._points[:, None] - self._points, axis=2)
        covariance = self._derivation @ np.exp(-apart / _CORRELATION_DISTANCE) @ self._derivation.T
        lower = np.linalg.cholesky(covariance + 0.02 * np.eye(len(covariance)))
        return np.asarray(lower / np.linalg.norm(lower, axis=1, keepdims=True), np.float32)
