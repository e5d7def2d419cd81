"""Pinto's voting linear SVMs, each on its own sample and a forest's choice of features."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import LinearSVC
from torch import nn

from device_runtime.errors import InputError
from device_runtime.stream import Samples
from training.models import linear
from training.models.base import Choice, Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Mask, Rows
from training.prediction.fit.descent import FitJob

_COSTS = tuple(2.0**power for power in range(-10, 11, 2))
_MAX_WINDOWS_A_CLASS = 2000


def _sample(data: TrainingSet, rng: np.random.Generator) -> tuple[Samples, Mask]:
    """As many windows of each class, one from each of equal stretches of its time."""
    classes = (np.flatnonzero(data.preictal), np.flatnonzero(~data.preictal))
    count = min(_MAX_WINDOWS_A_CLASS, *map(len, classes))
    edges = [np.arange(count + 1) * len(index) // count for index in classes]
    drawn = [index[rng.integers(e[:-1], e[1:])] for index, e in zip(classes, edges, strict=True)]
    return linear.table(data.subset(np.sort(np.concatenate(drawn))))


def _machine(inputs: Samples, preictal: Mask, cost: float) -> Any:
    return LinearSVC(C=cost, dual=False).fit(inputs, preictal)


@dataclass(frozen=True)
class Svm(Model):
    """Where ``features`` or ``cost`` is 0, it is searched within the training seizures.

    Attributes:
        features: How many each member keeps.
        cost: The penalty C.
        trees: In the forest that ranks the features.
    """

    front_end = "shallow"

    members: int = 15
    features: int = 0
    cost: float = 0.0
    trees: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.features < 0 or self.cost < 0 or self.trees < 1:
            raise InputError("features and cost must be 0 (to search) or more, and trees 1 or more")

    def choose(self, data: TrainingSet, job: FitJob) -> Choice:
        if self.features and self.cost:
            return Choice(self)
        counts = [self.features] if self.features else linear.FEATURE_COUNTS
        merit = dict.fromkeys(product(counts, [self.cost] if self.cost else _COSTS), 0.0)
        rng = np.random.default_rng(job.seed)
        for fitting, validation in linear.folds(data):
            (inputs, preictal), (unseen, truth) = _sample(fitting, rng), linear.table(validation)
            order = self._ranking(inputs, preictal, rng)
            for count, cost in merit:
                fitted = _machine(inputs[:, order[:count]], preictal, cost)
                merit[count, cost] += linear.fitness(
                    fitted.predict, unseen[:, order[:count]], truth
                )
        count, cost = max(merit, key=merit.__getitem__)
        return Choice(replace(self, features=count, cost=cost))

    def build(self, shape: Shape) -> nn.Module:
        return linear.linear_network(shape)

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        rng = np.random.default_rng(job.seed)
        inputs, preictal = _sample(data, rng)
        columns = self._ranking(inputs, preictal, rng)[: self.features or None]
        fitted = _machine(inputs[:, columns], preictal, self.cost or 1.0)
        linear.set_weights(network, columns, fitted)
        return {"coefficients": linear.coefficients(data.shape, columns, fitted)}

    def _ranking(self, inputs: Samples, preictal: Mask, rng: np.random.Generator) -> Rows:
        seed = int(rng.integers(2**31))
        forest = RandomForestClassifier(self.trees, max_depth=10, random_state=seed)
        return linear.ranked(forest.fit(inputs, preictal).feature_importances_)


MODEL = Svm
