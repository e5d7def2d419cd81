"""What a network is given: the same arrays that the device's `Predictor` builds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from device_runtime.frontends import Feature
from device_runtime.prediction.predictor import Scaling
from device_runtime.stream import Samples
from training.prediction.data.windows import Rows, Windows, spread_over

_SCALING_VALUES = 1 << 24
_BATCH_VALUES = 1 << 18
_WAVEFORM_BATCH = 32


@dataclass(frozen=True)
class Shape:
    """The meaning of each axis of a network's input.

    Attributes:
        steps: In one window. The last axis holds ``history`` windows, oldest first.
        waveform_hz: If the steps are samples of the signal, their rate.
    """

    channels: tuple[str, ...]
    features: tuple[Feature, ...]
    steps: int
    history: int
    window_s: float
    waveform_hz: float | None = None

    @classmethod
    def of(cls, windows: Windows, history: int) -> "Shape":
        """The input of a model that sees ``history`` of these windows."""
        axes = (windows.channels, windows.features, windows.steps, history)
        return cls(*axes, windows.window_s, windows.waveform_hz)

    @property
    def array(self) -> tuple[int, int, int]:
        """(channels, features, history * steps)."""
        return len(self.channels), len(self.features), self.history * self.steps

    @property
    def size(self) -> int:
        """Values in one input."""
        return math.prod(self.array)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Standardised windows with their history.

    Attributes:
        since_s: Windows that begin earlier are not remembered, as after a model is installed.
    """

    windows: Windows
    scaling: Scaling
    history: int = 1
    since_s: float = -math.inf

    @property
    def shape(self) -> Shape:
        """The axes of one input."""
        return Shape.of(self.windows, self.history)

    def read(self, rows: Rows) -> Samples:
        """The inputs of usable windows, shape (rows, channels, features, history * steps)."""
        windows = self.windows
        if self.history == 1:
            return self.scaling.apply(windows.read(rows))
        wanted_t = windows.t[rows, None] - windows.window_s * np.arange(self.history)[::-1]
        found = np.searchsorted(windows.t, wanted_t)
        present = (windows.t[found] == wanted_t) & windows.usable[found]
        present &= wanted_t - windows.window_s >= self.since_s
        distinct, position = np.unique(found[present], return_inverse=True)
        past = np.zeros((*found.shape, *windows.values.shape[1:]), np.float32)
        past[present] = self.scaling.apply(windows.read(distinct))[position]
        return past.transpose(0, 2, 3, 1, 4).reshape(len(rows), *self.shape.array)

    def batches(self, rows: Rows) -> Iterator[Samples]:
        """`read`, in pieces that keep a network's working memory small."""
        size = max(1, _BATCH_VALUES // self.shape.size)
        if self.windows.waveform_hz:  # Their first layers widen each sample many times over.
            size = min(size, _WAVEFORM_BATCH)
        for start in range(0, len(rows), size):
            yield self.read(rows[start : start + size])


def fit_scaling(windows: Windows, rows: Rows, limit: float) -> Scaling:
    """The median and spread of each feature of each channel. Artefacts hardly move either."""
    values = windows.read(spread_over(rows, _SCALING_VALUES // math.prod(windows.values.shape[1:])))
    low, centre, high = np.percentile(values, (15.87, 50, 84.13), axis=(0, 3))
    # A feature with few distinct values, or only one, can have equal percentiles.
    spread = np.maximum((high - low) / 2, 1e-6 * np.abs(centre))
    spread = np.where(high > low, spread, values.std(axis=(0, 3), dtype=np.float64))
    spread = np.where(spread > 1e-30, spread, 1)
    return Scaling(centre.astype(np.float32), spread.astype(np.float32), float(limit))
