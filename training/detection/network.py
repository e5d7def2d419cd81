"""A small network that judges one channel at a time."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from device_runtime.detection.spectrogram import BANDS, LEVEL, Evolution
from device_runtime.stream import Samples
from training.devices import device_of

_ROWS_AT_ONCE = 512


def layer(inputs: int, outputs: int, width: int, padding: int = 0) -> nn.Module:
    """A convolution along the view's last axis but one."""
    convolution = nn.Conv2d(inputs, outputs, (1, width), padding=(0, padding), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


class _Judge(nn.Module):
    """A view, shape (channels, *SHAPE), to (channels, 1, 1, 1 + features): the logit comes first.

    Channels are the batch, so one file serves any montage and cannot tell one from another.
    """

    view: str
    features: int

    def judge(self, planes: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The logit that each channel shows a seizure, and the features that it rests on."""
        raise NotImplementedError

    def forward(self, views: Tensor) -> Tensor:
        """Both as one output, which is all that an engine gives."""
        logit, features = self.judge(views.permute(0, 3, 1, 2))
        return torch.cat((logit, *features), dim=1).permute(0, 2, 3, 1)

    def outputs(self, views: NDArray[np.float16]) -> Samples:
        """For NumPy: shape (..., *SHAPE) to (..., 1 + features)."""
        parts = torch.from_numpy(views).flatten(end_dim=-4).split(_ROWS_AT_ONCE)
        device = device_of(self.eval())
        with torch.no_grad():
            found = torch.cat([self(part.float().to(device)).cpu() for part in parts])
        return np.asarray(found.numpy().reshape(*views.shape[:-3], 1 + self.features))


class DetectorNetwork(_Judge):
    """Convolutions, their maximum and mean along the view, and two layers on those."""

    def __init__(self) -> None:
        super().__init__()
        self.body, width, length = self.make_body()
        self.features = 2 * width
        self.highest, self.mean = nn.MaxPool2d((1, length)), nn.AvgPool2d((1, length))
        self.head = nn.Sequential(nn.Dropout(0.15), layer(2 * width, 32, 1), nn.Conv2d(32, 1, 1))

    def judge(self, planes: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The features are what the last two layers take."""
        found = self.body(planes)
        features = torch.cat((self.highest(found), self.mean(found)), dim=1)
        return self.head(features), [features]

    def make_body(self) -> tuple[nn.Module, int, int]:
        """The convolutions, and the width and length of what they give."""
        raise NotImplementedError

    def disturb(self, views: Tensor) -> None:
        """Change training views of shape (bags, size, *SHAPE) as another amplifier would."""
        raise NotImplementedError


class Committee(_Judge):
    """The mean logit of several networks. Each has its own false marks, which the rest outvote."""

    def __init__(self, members: Sequence[DetectorNetwork]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self.view, self.features = members[0].view, sum(member.features for member in members)
        self.mean = nn.Conv2d(len(members), 1, 1, bias=False)
        nn.init.constant_(self.mean.weight, 1 / len(members))

    def judge(self, planes: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The features are every member's."""
        members = cast("Sequence[DetectorNetwork]", self.members)
        logits, features = zip(*(member.judge(planes) for member in members), strict=True)
        return self.mean(torch.cat(logits, dim=1)), [part for own in features for part in own]


class SpectrogramNetwork(DetectorNetwork):
    """It pools over all bands, so a rhythm counts at a frequency that no training patient had."""

    view = "evolution"

    def make_body(self) -> tuple[nn.Module, int, int]:
        """Three convolutions along the bands."""
        body = nn.Sequential(
            layer(Evolution.SHAPE[-1], 16, 5, padding=2),
            nn.MaxPool2d((1, 2)),
            layer(16, 24, 3),
            nn.MaxPool2d((1, 2)),
            layer(24, 24, 3),
        )
        return body, 24, 5

    def disturb(self, views: Tensor) -> None:
        """Another gain and slope of the spectrum. The other planes are differences."""
        gain, slope = torch.randn(2, len(views), 1, 1, 1)
        views[..., LEVEL] += 0.35 * gain + 0.15 * slope * torch.linspace(-1, 1, BANDS)
