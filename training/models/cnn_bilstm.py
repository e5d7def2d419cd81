"""Lopes's CNN-BiLSTM, on the cleaned samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import torch
from torch import nn

from device_runtime.errors import InputError
from training.models.base import Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit.descent import FitJob, fit_classifier

_FILTERS = (128, 256, 512)
_MEMORY = 64


def _convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, (1, 3), (1, stride), (0, 1))
    # PyTorch's smaller default keeps swish in its linear range, where it cannot measure power.
    nn.init.kaiming_normal_(layer.weight)
    return layer


def _remember_long(lstm: nn.LSTM, steps: int) -> None:
    """Tallec and Ollivier's start. From the usual one, only the window's ends reach the output."""
    units = lstm.hidden_size
    with torch.no_grad():
        for name, bias in lstm.named_parameters():
            if name.startswith("bias_ih"):
                forget = torch.empty(units).uniform_(1, steps).log()
                bias[: 2 * units] = torch.cat([-forget, forget])


class _Network(nn.Module):
    def __init__(self, shape: Shape, filters: list[int], memory: int, dropout: float) -> None:
        super().__init__()
        self.encoder = nn.Sequential()
        for inputs, outputs in pairwise([len(shape.channels), *filters]):
            self.encoder.extend(
                nn.Sequential(
                    _convolution(inputs, outputs),
                    _convolution(outputs, outputs, stride=2),
                    nn.Dropout2d(dropout),
                    nn.SiLU(),
                    nn.BatchNorm2d(outputs),
                )
            )
        self.lstm = nn.LSTM(filters[-1], memory, batch_first=True, bidirectional=True)
        _remember_long(self.lstm, shape.array[2] >> len(filters))
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(2 * memory, 1))

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        _, (last, _) = self.lstm(self.encoder(samples).flatten(2).transpose(1, 2))
        logit: torch.Tensor = self.head(last.transpose(0, 1).flatten(1))
        return logit


@dataclass(frozen=True)
class CnnBilstm(Model):
    """Three blocks of convolutions, and a bidirectional LSTM over what they leave.

    Attributes:
        width: Scales every layer. 1 is the published size; the cost goes with its square.
        dropout: A narrow network needs less.
        rate: Adam's.
    """

    front_end = "waveform"
    limit = 8

    width: float = 1.0
    dropout: float = 0.5
    rate: float = 3e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 / 64 <= self.width <= 2:
            raise InputError(f"width must be from 0.016 to 2, not {self.width}")
        if not (0 <= self.dropout < 1 and self.rate > 0):
            raise InputError("dropout must be from 0 to below 1, and the rate above 0")

    @property
    def _filters(self) -> list[int]:
        return [round(count * self.width) for count in _FILTERS]

    def build(self, shape: Shape) -> nn.Module:
        return _Network(shape, self._filters, max(4, round(_MEMORY * self.width)), self.dropout)

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        return fit_classifier(network, data, job, self.epochs, rate=self.rate)

    def decoder(self, shape: Shape) -> nn.Module:
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise([*reversed(self._filters), len(shape.channels)]):
            layers += [nn.Upsample(scale_factor=(1, 2)), _convolution(inputs, outputs), nn.SiLU()]
        return nn.Sequential(*layers[:-1])


MODEL = CnnBilstm
