"""Logistic regression on Karoly's band energies and line length, with F-test selection."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression
from torch import nn

from device_runtime.errors import InputError
from device_runtime.stream import Samples
from training.models import linear
from training.models.base import Choice, Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Mask, Rows
from training.prediction.fit.descent import FitJob


def _ranking(inputs: Samples, preictal: Mask) -> Rows:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About constant columns, which rank last.
        return linear.ranked(f_classif(inputs.astype(np.float64), preictal)[0])


def _regression(inputs: Samples, preictal: Mask) -> Any:
    return LogisticRegression(class_weight="balanced", max_iter=1000).fit(inputs, preictal)


@dataclass(frozen=True)
class Logistic(Model):
    """Class-weighted, on the best few features.

    Attributes:
        features: How many to keep. 0 searches, leaving out one training seizure at a time.
    """

    front_end = "energies"

    features: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.features < 0:
            raise InputError(f"features must be a count, or 0 to search, not {self.features}")

    def choose(self, data: TrainingSet, job: FitJob) -> Choice:
        if self.features:
            return Choice(self)
        merit = {min(count, data.shape.size): 0.0 for count in linear.FEATURE_COUNTS}
        for fitting, validation in linear.folds(data):
            (inputs, preictal), (unseen, truth) = linear.table(fitting), linear.table(validation)
            order = _ranking(inputs, preictal)
            for count in merit:
                fitted = _regression(inputs[:, order[:count]], preictal)
                merit[count] += linear.fitness(fitted.predict, unseen[:, order[:count]], truth)
        return Choice(replace(self, features=max(merit, key=merit.__getitem__)))

    def build(self, shape: Shape) -> nn.Module:
        return linear.linear_network(shape)

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        inputs, preictal = linear.table(data)
        columns = _ranking(inputs, preictal)[: self.features or None]
        fitted = _regression(inputs[:, columns], preictal)
        linear.set_weights(network, columns, fitted)
        return {"coefficients": linear.coefficients(data.shape, columns, fitted)}


MODEL = Logistic
