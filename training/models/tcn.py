"""Georgis-Yap's temporal convolutional network, on the decimated samples."""

from dataclasses import dataclass

from torch import nn

from device_runtime.errors import InputError
from training.models.deep import DeepModel, as_series, temporal_blocks
from training.prediction.data.inputs import Shape


@dataclass(frozen=True)
class Tcn(DeepModel):
    """Six residual blocks, a convolution, the mean over time, and a dense layer of 64.

    Attributes:
        filters: In each block. 32 is the published size; the cost goes with its square.
    """

    front_end = "decimated"
    limit = 8

    filters: int = 32

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.filters <= 256:
            raise InputError(f"filters must be from 1 to 256, not {self.filters}")

    def build(self, shape: Shape) -> nn.Module:
        channels, features, _ = shape.array
        return nn.Sequential(
            as_series(shape),
            temporal_blocks(channels * features, self.filters, blocks=6, dropout=0.2),
            nn.Conv2d(self.filters, self.filters, 1),
            nn.ReLU(),
            nn.AdaptiveAvgPool2d(1),
            nn.Flatten(),
            nn.Linear(self.filters, 64),
            nn.ReLU(),
            nn.Linear(64, 1),
        )


MODEL = Tcn
