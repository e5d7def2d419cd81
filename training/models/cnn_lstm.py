"""Georgis-Yap's CNN-LSTM, on the spectrograms of a window's parts."""

from dataclasses import dataclass

import torch
from torch import nn

from training.models.deep import DeepModel, SubWindows, image_encoder
from training.prediction.data.inputs import Shape

FILTERS = (8, 16)
VALUES = 32
"""What the CNN makes of each sub-window."""


class _Network(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.cut = SubWindows(shape)
        self.cnn = image_encoder((len(shape.channels), *FILTERS), self.cut.size, VALUES)
        self.lstm = nn.LSTM(VALUES, 16, num_layers=2, batch_first=True)
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Linear(16 * self.cut.count, 96),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(96, 1),
        )

    def forward(self, spectrogram: torch.Tensor) -> torch.Tensor:
        sequence = self.cnn(self.cut(spectrogram)).reshape(-1, self.cut.count, VALUES)
        logit: torch.Tensor = self.head(self.lstm(sequence)[0])
        return logit


@dataclass(frozen=True)
class CnnLstm(DeepModel):
    """Two convolution blocks for each sub-window, two LSTM layers of 16, and a dense one of 96."""

    front_end = "stft"

    def build(self, shape: Shape) -> nn.Module:
        return _Network(shape)


MODEL = CnnLstm
