"""Pinto's evolved model: logistic regression on five features that NSGA-II has chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from torch import nn

from device_runtime.errors import InputError
from training.models import linear
from training.models.base import Choice, Model
from training.models.evolution import decide, evolve
from training.models.genes import Gene, GeneValues, each_minute
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit.descent import FitJob


class _Network(nn.Module):
    def __init__(self, shape: Shape, genes: list[Gene]) -> None:
        super().__init__()
        self._genes = genes
        self._rows = [gene.column(shape) for gene in genes]
        self._steps = shape.array[2]
        self.head = nn.Linear(len(genes), 1)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        series, values = inputs.flatten(1), []
        for gene, row in zip(self._genes, self._rows, strict=True):
            end = (row + 1) * self._steps - gene.delay
            span = series[:, end - gene.length : end]
            value = span.mean(dim=1, keepdim=True)
            if gene.operator == "variance":
                deviation = span - value
                value = (deviation * deviation).mean(dim=1, keepdim=True)
            values.append(value)
        logit: torch.Tensor = self.head(torch.cat(values, dim=1))
        return logit


@dataclass(frozen=True)
class Evolved(Model):
    """The search also settles the electrodes, the history and the preictal length.

    Attributes:
        genes: What it found: the fields of a `Gene` for each feature.
    """

    front_end = "shallow"

    population: int = 100
    generations: int = 50
    genes: tuple[tuple[Any, ...], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population < 4 or self.generations < 1:
            raise InputError("the population must be 4 or more, and the generations 1 or more")

    def choose(self, data: TrainingSet, job: FitJob) -> Choice:
        front = evolve(data, self.population, self.generations, job)
        best = decide(front)
        genes = tuple(map(tuple, best.genes))
        model = replace(self, genes=genes, history=max(g.delay + g.length for g in best.genes))
        channels = tuple(name for name in data.shape.channels if name in best.channels)
        pareto = [solution.summary() | {"chosen": solution is best} for solution in front]
        return Choice(model, channels, best.preictal_s, {"pareto": pareto})

    def build(self, shape: Shape) -> nn.Module:
        if not self.genes:
            raise InputError("the evolved model has no network until it has searched: train it")
        return _Network(shape, [Gene(*gene) for gene in self.genes])

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        genes = [Gene(*gene) for gene in self.genes]
        data = each_minute(data)
        inputs = GeneValues(data, self.history).read(genes)
        centre, spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-3)
        fitted = LogisticRegression(class_weight="balanced", max_iter=1000)
        fitted.fit((inputs - centre) / spread, data.preictal)
        weights = fitted.coef_[0].tolist()
        fitted.coef_ /= spread
        fitted.intercept_ -= fitted.coef_ @ centre
        linear.set_weights(network, np.arange(len(genes)), fitted)
        return {
            "coefficients": [
                {"channel": gene.channel, "feature": gene.words(data.shape.window_s), "weight": w}
                for gene, w in zip(genes, weights, strict=True)
            ]
        }


MODEL = Evolved
