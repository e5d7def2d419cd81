"""The evolved model's features: an operator over a stretch of one feature's past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Floats

OPERATORS = ("mean", "variance")
PUBLISHED_SOP_MIN = 30
"""The search's times are minutes at this SOP, and scale with any other."""


class Gene(NamedTuple):
    """The ``operator`` over ``length`` windows, the last of them ``delay`` windows ago."""

    channel: str
    feature: str
    length: int
    delay: int
    operator: str

    def column(self, shape: Shape) -> int:
        """Its series, among channels times features."""
        names = [feature.name for feature in shape.features]
        return shape.channels.index(self.channel) * len(names) + names.index(self.feature)

    def words(self, window_s: float) -> str:
        """For the report."""
        length, delay = (f"{count * window_s / 60:.3g} min" for count in (self.length, self.delay))
        return f"{self.operator} of {self.feature} over {length}" + f", {delay} ago" * bool(
            self.delay
        )


def in_windows(minutes: float, data: TrainingSet) -> int:
    """A time of the search, scaled to this SOP."""
    return round(minutes / PUBLISHED_SOP_MIN * data.policy.slots)


def each_minute(data: TrainingSet) -> TrainingSet:
    """Thinned to the published step, in each class. Neighbours share most of their past."""
    step = max(1, in_windows(1, data))
    kept = [np.flatnonzero(part)[::step] for part in (data.preictal, ~data.preictal)]
    return data.subset(np.sort(np.concatenate(kept)))


class GeneValues:
    """Any gene's value at each training window, from running sums. A missing window is zero."""

    def __init__(self, data: TrainingSet, history: int) -> None:
        self._shape = data.shape
        inputs, t = data.with_history(1).inputs, data.t
        windows = inputs.windows
        following_t = np.append(t, np.inf)[np.searchsorted(t, windows.t)]
        needed = windows.usable & (following_t - windows.t < history * windows.window_s)
        rows = np.flatnonzero(needed & (windows.t - windows.window_s >= inputs.since_s))
        series = inputs.read(rows).reshape(len(rows), -1).T
        self._sums = np.zeros((2, len(series), len(rows) + 1))
        np.cumsum(series, axis=1, dtype=np.float64, out=self._sums[0, :, 1:])
        np.cumsum(series * series, axis=1, dtype=np.float64, out=self._sums[1, :, 1:])
        ago_t = t - windows.window_s * np.arange(history + 1)[:, None]
        self._counted = np.searchsorted(windows.t[rows], ago_t, "right")

    def read(self, genes: Sequence[Gene]) -> Floats:
        """Shape (windows, genes)."""
        values = np.empty((len(genes), self._counted.shape[1]))
        for value, gene in zip(values, genes, strict=True):
            sums = self._sums[:, gene.column(self._shape)]
            last, first = self._counted[gene.delay], self._counted[gene.delay + gene.length]
            mean, square = (sums[:, last] - sums[:, first]) / gene.length
            value[:] = mean if gene.operator == "mean" else square - mean * mean
        return values.T
