"""Ranks electrodes by how well a linear discriminant on their band power separates the classes.

Forward selection over 19 electrodes tries 190 sets, which is too many for the model itself.
"""

from dataclasses import dataclass

import numpy as np

from training.evaluation.statistics import auc
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Floats, Mask, Rows, spread_over
from training.runs import ElectrodeCost

_WINDOWS = 3000
_SHRINKAGE = 0.2


@dataclass(frozen=True)
class _Sample:
    values: Floats  # (windows, channels * features)
    preictal: Mask
    seizure: Rows

    @classmethod
    def of(cls, data: TrainingSet) -> "_Sample":
        classes = (np.flatnonzero(data.preictal), np.flatnonzero(~data.preictal))
        part = data.subset(np.concatenate([spread_over(index, _WINDOWS) for index in classes]))
        values = part.read().mean(axis=3, dtype=np.float64).reshape(len(part), -1)
        return cls(values, part.preictal, part.seizure)


class _Discriminant:
    """Fitted once on every column; any subset of them then costs one small solve."""

    def __init__(self, sample: _Sample, keep: Mask) -> None:
        classes = [sample.values[keep & mask] for mask in (sample.preictal, ~sample.preictal)]
        means = [values.mean(axis=0) for values in classes]
        centred = [values - mean for values, mean in zip(classes, means, strict=True)]
        self._covariance = np.mean([values.T @ values / len(values) for values in centred], axis=0)
        self._difference, self._middle = means[0] - means[1], (means[0] + means[1]) / 2

    def scores(self, values: Floats, columns: Rows) -> Floats:
        covariance = self._covariance[np.ix_(columns, columns)] + _SHRINKAGE * np.eye(len(columns))
        weights = np.linalg.solve(covariance, self._difference[columns])
        return np.asarray((values[:, columns] - self._middle[columns]) @ weights)


def rank_electrodes(
    training: TrainingSet, held_out: TrainingSet, most: int
) -> tuple[tuple[str, ...], tuple[ElectrodeCost, ...]]:
    """The best set of at most ``most`` electrodes, and the cost of every count.

    ``held_out`` is scored for the report, and plays no part in the choice.
    """
    names, width = training.shape.channels, len(training.shape.features)
    sample = _Sample.of(training)
    everything = np.ones(len(sample.preictal), bool)
    whole = _Discriminant(sample, everything)
    trials = []
    for aside in (sample.seizure == seizure for seizure in np.unique(sample.seizure)):
        if len(set(sample.preictal[~aside])) == 2:
            trials.append((_Discriminant(sample, ~aside), sample.values[aside], aside))
    trials = trials if len(trials) > 1 else [(whole, sample.values, everything)]
    labels = np.concatenate([sample.preictal[aside] for _, _, aside in trials])
    test = _Sample.of(held_out) if len(held_out) else None

    def columns(channels: list[int]) -> Rows:
        return np.arange(len(names) * width).reshape(-1, width)[channels].ravel()

    def cross_validate(channels: list[int]) -> Floats:
        return np.concatenate([fit.scores(values, columns(channels)) for fit, values, _ in trials])

    chosen: list[int] = []
    costs, separations = [], []
    while len(chosen) < len(names):
        remaining = [index for index in range(len(names)) if index not in chosen]
        tried = {
            index: _separation(cross_validate([*chosen, index]), labels) for index in remaining
        }
        chosen.append(max(tried, key=tried.__getitem__))
        separations.append(tried[chosen[-1]])
        costs.append(
            ElectrodeCost(
                tuple(names[index] for index in sorted(chosen)),
                auc(cross_validate(chosen), labels) or 0.0,
                auc(whole.scores(test.values, columns(chosen)), test.preictal) if test else None,
            )
        )
    return costs[int(np.argmax(separations[:most]))].channels, tuple(costs)


def _separation(scores: Floats, preictal: Mask) -> float:
    """d', which goes on ranking sets after their AUC has reached 1."""
    if preictal.all() or not preictal.any():
        return 0.0
    high, low = scores[preictal], scores[~preictal]
    return float((high.mean() - low.mean()) / np.sqrt((high.var() + low.var()) / 2 + 1e-12))
