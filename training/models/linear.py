"""What the models that scikit-learn fits have in common."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import nn

from device_runtime.stream import Samples
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Floats, Mask, Rows, spread_over

FEATURE_COUNTS = (3, 5, 7, 10, 15, 20, 30)
"""Pinto's grid."""

_MAX_FOLDS = 5
_MAX_WINDOWS_A_CLASS = 20_000


def linear_network(shape: Shape) -> nn.Module:
    """One weight for each input. Those that were not selected stay zero."""
    return nn.Sequential(nn.Flatten(), nn.Linear(shape.size, 1))


def set_weights(network: nn.Module, columns: Rows, classifier: Any) -> None:
    """Copy a linear classifier that was fitted on ``columns`` into the network's only layer."""
    weight, bias = network.parameters()
    with torch.no_grad():
        weight.zero_()
        weight[0, torch.tensor(columns.tolist())] = torch.tensor(classifier.coef_[0].tolist())
        bias.fill_(float(classifier.intercept_[0]))


def coefficients(shape: Shape, columns: Rows, classifier: Any) -> list[dict[str, Any]]:
    """The weights by name, for the report."""
    channels, features, _ = np.unravel_index(columns, shape.array)
    return [
        {"channel": shape.channels[c], "feature": shape.features[f].name, "weight": float(weight)}
        for c, f, weight in zip(channels, features, classifier.coef_[0], strict=True)
    ]


def table(data: TrainingSet) -> tuple[Samples, Mask]:
    """One row of inputs for each window, thinned if they are very many, and the labels."""
    classes = (np.flatnonzero(data.preictal), np.flatnonzero(~data.preictal))
    index = np.sort(np.concatenate([spread_over(c, _MAX_WINDOWS_A_CLASS) for c in classes]))
    return data.read(index).reshape(len(index), -1), data.preictal[index]


def folds(data: TrainingSet) -> Iterator[tuple[TrainingSet, TrainingSet]]:
    """Windows to fit and to validate on, leaving out each of the latest seizures in turn."""
    seizures = [
        seizure
        for seizure in np.unique(data.seizure)
        if len(np.unique(data.preictal[data.seizure == seizure])) == 2
    ]
    if len(seizures) < 2:
        yield data.split()
        return
    for seizure in seizures[-_MAX_FOLDS:]:
        yield data.subset(data.seizure != seizure), data.subset(data.seizure == seizure)


def fitness(predict: Callable[[Samples], Mask], inputs: Samples, preictal: Mask) -> float:
    """The geometric mean of sample sensitivity and specificity."""
    right = predict(inputs) == preictal
    rates = [right[part].sum() / max(part.sum(), 1) for part in (preictal, ~preictal)]
    return float(np.sqrt(rates[0] * rates[1]))


def ranked(merit: Floats) -> Rows:
    """Columns from best to worst. A constant one has no merit."""
    return np.argsort(-np.nan_to_num(merit), kind="stable")
