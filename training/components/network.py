"""Lopes's three networks, joined by one dense layer."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

VIEWS = ("series", "spectrum", "scalp")
FEATURES = 256
"""From each view."""

_SLOPE = 0.2
_DROPOUT = 0.2


def _blocks(widths: Sequence[int], kernel: tuple[int, int]) -> nn.Sequential:
    """The thesis pools with a stride of 1. We halve, which makes an LSTM affordable on a CPU."""
    layers = nn.Sequential()
    for number, (inputs, outputs) in enumerate(pairwise([1, *widths]), 1):
        convolution = nn.Conv2d(inputs, outputs, kernel, padding=(kernel[0] // 2, 1))
        nn.init.kaiming_normal_(convolution.weight, a=_SLOPE)
        pool = nn.MaxPool2d((1 + kernel[0] // 2, 2))
        layers.extend(nn.Sequential(convolution, pool, nn.LeakyReLU(_SLOPE)))
        if number % 3 == 0:
            layers.append(nn.Dropout2d(_DROPOUT))
    return layers


class _Temporal(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.blocks = _blocks((4, 8, 16, 32, 64, 128), (1, 3))
        self.lstm = nn.LSTM(128, FEATURES // 2, batch_first=True, bidirectional=True)

    def forward(self, series: Tensor) -> Tensor:
        _, (last, _) = self.lstm(self.blocks(series[:, None, None]).flatten(2).transpose(1, 2))
        features: Tensor = last.transpose(0, 1).flatten(1)
        return features


class _Pooled(nn.Module):
    def __init__(self, kernel: tuple[int, int]) -> None:
        super().__init__()
        self.blocks = _blocks((64, 128, FEATURES), kernel)

    def forward(self, view: Tensor) -> Tensor:
        image = view.reshape(len(view), 1, -1, view.shape[-1])
        features: Tensor = self.blocks(image).mean(dim=(2, 3))
        return features


class ComponentNetwork(nn.Module):
    """From one tensor for each of its ``views`` to the logit of artefact, shape (batch,)."""

    def __init__(self, views: Sequence[str] = VIEWS) -> None:
        super().__init__()
        self.views = tuple(views)
        kernels = {"spectrum": (1, 3), "scalp": (3, 3)}
        self.branches = nn.ModuleList(
            _Temporal() if view == "series" else _Pooled(kernels[view]) for view in views
        )
        self.dense = nn.Linear(FEATURES * len(views), 1)

    def forward(self, *views: Tensor) -> Tensor:
        features = [branch(view) for branch, view in zip(self.branches, views, strict=True)]
        logit: Tensor = self.dense(torch.cat(features, dim=1))[:, 0]
        return logit
