"""The default: a small convolutional network over log band power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn

from device_runtime.errors import InputError
from training.models.base import Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit.descent import FitJob, fit_classifier


class _Network(nn.Module):
    def __init__(self, shape: Shape, filters: int) -> None:
        super().__init__()
        channels, features, steps = shape.array
        self.encoder = nn.Sequential(nn.Conv2d(channels, filters, (features, 1)), nn.ReLU())
        self.head = nn.Sequential(nn.AvgPool2d((1, steps)), nn.Flatten(), nn.Linear(filters, 1))

    def forward(self, power: torch.Tensor) -> torch.Tensor:
        logit: torch.Tensor = self.head(self.encoder(power))
        return logit


@dataclass(frozen=True)
class Compact(Model):
    """Filters over every channel and band, slid along the last minute and averaged.

    A few seizures are only a few independent examples, so most of the work is not to learn the
    slow drift that happened to go with them.

    Attributes:
        filters: How many.
        drift: Training shifts each channel, and each band, at random by this many spreads.
        sparsity: A group-lasso penalty, which switches off a channel's idle bands.
    """

    front_end = "bands"
    limit = 4

    members: int = 3
    epochs: int = 20
    history: int = 6
    filters: int = 16
    drift: float = 1.0
    sparsity: float = 0.015

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (1 <= self.filters <= 1024 and self.drift >= 0 and self.sparsity >= 0):
            raise InputError("filters must be from 1 to 1024, and drift and sparsity 0 or more")

    def build(self, shape: Shape) -> nn.Module:
        return _Network(shape, self.filters)

    def decoder(self, shape: Shape) -> nn.Module:
        return nn.ConvTranspose2d(self.filters, len(shape.channels), (len(shape.features), 1))

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        def loss(inputs: torch.Tensor, preictal: torch.Tensor) -> torch.Tensor:
            count, channels, features, _ = inputs.shape
            shift = torch.randn(count, channels, 1, 1) + torch.randn(count, 1, features, 1)
            logits = network(inputs + self.drift * shift.to(inputs.device))[:, 0]
            error = nn.functional.binary_cross_entropy_with_logits(logits, 0.05 + 0.9 * preictal)
            weight = network.get_parameter("encoder.0.weight")
            penalty: torch.Tensor = self.sparsity * torch.linalg.vector_norm(weight, dim=0).sum()
            return error + penalty

        return fit_classifier(network, data, job, self.epochs, rate=1e-2, patience=None, loss=loss)


MODEL = Compact
