"""The layers of Georgis-Yap's networks, which the supervised ones share with their twins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import torch
from torch import nn
from torch.nn.utils.parametrizations import weight_norm

from training.models.base import Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit.descent import FitJob, fit_classifier

KERNEL = 5
RATE = 1e-3
PATIENCE = 10


@dataclass(frozen=True)
class DeepModel(Model):
    """Fitted by cross-entropy, with early stopping."""

    epochs: int = 100

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        return fit_classifier(network, data, job, self.epochs, rate=RATE, patience=PATIENCE)


def image_sizes(size: tuple[int, int], blocks: int) -> list[tuple[int, int]]:
    """An image's size before the first block, and after each. An axis of 1 is not pooled."""
    sizes = [size]
    for _ in range(blocks):
        sizes.append((max(1, sizes[-1][0] // 2), max(1, sizes[-1][1] // 2)))
    return sizes


def image_encoder(filters: Sequence[int], size: tuple[int, int], outputs: int) -> nn.Sequential:
    """Convolution blocks from ``filters[0]`` channels, and a dense layer."""
    sizes = image_sizes(size, len(filters) - 1)
    layers: list[nn.Module] = []
    for (before, after), (rows, steps) in zip(pairwise(filters), sizes, strict=False):
        layers += [
            nn.Conv2d(before, after, KERNEL, padding=KERNEL // 2),
            nn.BatchNorm2d(after),
            nn.ReLU(),
            nn.MaxPool2d((min(2, rows), min(2, steps))),
        ]
    values = filters[-1] * sizes[-1][0] * sizes[-1][1]
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(values, outputs))


def image_decoder(filters: Sequence[int], size: tuple[int, int], inputs: int) -> nn.Sequential:
    """The mirror of `image_encoder`."""
    *sizes, (rows, steps) = image_sizes(size, len(filters) - 1)
    layers: list[nn.Module] = [
        nn.Linear(inputs, filters[-1] * rows * steps),
        nn.Unflatten(1, (filters[-1], rows, steps)),
    ]
    for (before, after), larger in zip(pairwise(filters[::-1]), sizes[::-1], strict=True):
        convolution = nn.Conv2d(before, after, KERNEL, padding=KERNEL // 2)
        layers += [nn.ReLU(), nn.Upsample(larger, mode="bilinear"), convolution]
    return nn.Sequential(*layers)


class SubWindows(nn.Module):
    """Cuts a spectrogram into two-second images, or else one-second ones, along the batch."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self._channels, rows, steps = shape.array
        self.size = (rows, next(width for width in (8, 4, 1) if steps % width == 0))
        self.count = steps // self.size[1]

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        cut = images.reshape(-1, self._channels * self.size[0], self.count, self.size[1])
        return cut.transpose(1, 2).reshape(-1, self._channels, *self.size)


class TemporalBlock(nn.Module):
    """Two causal, dilated convolutions with weight normalisation, and a skip connection."""

    def __init__(self, inputs: int, outputs: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential()
        for channels in (inputs, outputs):
            self.layers.append(nn.ZeroPad2d(((KERNEL - 1) * dilation, 0, 0, 0)))
            convolution = nn.Conv2d(channels, outputs, (1, KERNEL), dilation=(1, dilation))
            self.layers.extend([weight_norm(convolution), nn.ReLU(), nn.Dropout2d(dropout)])
        self.skip = nn.Identity() if inputs == outputs else nn.Conv2d(inputs, outputs, 1)

    def forward(self, series: torch.Tensor) -> torch.Tensor:
        return torch.relu(self.layers(series) + self.skip(series))


def temporal_blocks(inputs: int, width: int, blocks: int, dropout: float) -> nn.Sequential:
    """From (batch, inputs, 1, steps) to (batch, width, 1, steps), doubling the dilation."""
    return nn.Sequential(
        *(TemporalBlock(width if n else inputs, width, 2**n, dropout) for n in range(blocks))
    )


def as_series(shape: Shape) -> nn.Sequential:
    """Makes each feature of each channel a channel: (batch, channels * features, 1, steps)."""
    channels, features, steps = shape.array
    return nn.Sequential(nn.Flatten(), nn.Unflatten(1, (channels * features, 1, steps)))
