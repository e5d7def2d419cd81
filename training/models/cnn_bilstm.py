"""Lopes's CNN-BiLSTM, on the cleaned samples."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import nn

from device_runtime.errors import InputError
from training.models.base import Model
from training.prediction.inputs import Shape

_FILTERS = (128, 256, 512)
_MEMORY = 64


def _convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, (1, 3), (1, stride), (0, 1))


class _Network(nn.Module):
    def __init__(self, channels: int, filters: list[int], memory: int) -> None:
        super().__init__()
        self.encoder = nn.Sequential()
        for inputs, outputs in pairwise([channels, *filters]):
            self.encoder.extend(
                nn.Sequential(
                    _convolution(inputs, outputs),
                    _convolution(outputs, outputs, stride=2),
                    nn.Dropout2d(0.5),
                    nn.SiLU(),
                    nn.BatchNorm2d(outputs),
                )
            )
        self.lstm = nn.LSTM(filters[-1], memory, batch_first=True, bidirectional=True)
        self.head = nn.Sequential(nn.Dropout(0.5), nn.Linear(2 * memory, 1))

    def forward(self, samples: torch.Tensor) -> torch.Tensor:
        _, (last, _) = self.lstm(self.encoder(samples).flatten(2).transpose(1, 2))
        logit: torch.Tensor = self.head(last.transpose(0, 1).flatten(1))
        return logit


@dataclass(frozen=True)
class CnnBilstm(Model):
    """Three blocks of convolutions, and a bidirectional LSTM over what they leave.

    Attributes:
        width: Scales every layer. 1 is the published size; the cost goes with its square.
    """

    front_end = "waveform"
    limit = 8

    width: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 / 64 <= self.width <= 2:
            raise InputError(f"width must be from 0.016 to 2, not {self.width}")

    @property
    def _filters(self) -> list[int]:
        return [round(count * self.width) for count in _FILTERS]

    def build(self, shape: Shape) -> nn.Module:
        return _Network(len(shape.channels), self._filters, max(4, round(_MEMORY * self.width)))

    def decoder(self, shape: Shape) -> nn.Module:
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise([*reversed(self._filters), len(shape.channels)]):
            layers += [nn.Upsample(scale_factor=(1, 2)), _convolution(inputs, outputs), nn.SiLU()]
        return nn.Sequential(*layers[:-1])


MODEL = CnnBilstm
