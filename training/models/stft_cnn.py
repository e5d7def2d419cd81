"""Georgis-Yap's CNN, on the spectrogram."""

from dataclasses import dataclass

from torch import nn

from training.models.deep import DeepModel, image_encoder
from training.prediction.data.inputs import Shape

FILTERS = (8, 16, 32)


@dataclass(frozen=True)
class StftCnn(DeepModel):
    """Three convolution blocks, and dense layers of 128 and 64."""

    front_end = "stft"

    def build(self, shape: Shape) -> nn.Module:
        channels, rows, steps = shape.array
        return nn.Sequential(
            image_encoder((channels, *FILTERS), (rows, steps), 128),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(128, 64),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(64, 1),
        )


MODEL = StftCnn
