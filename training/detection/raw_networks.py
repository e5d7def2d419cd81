"""Mäkinen's two networks on the raw signal, at a size that a device can run.

The thesis searched over their sizes and does not give the final ones. These judge one channel at
a time and end in the spectrogram network's head, so that the comparison is of the view and body.
"""

import torch
from torch import Tensor, nn

from device_runtime.detection.view import RawSignal
from training.detection.network import DetectorNetwork, layer

_SAMPLES = RawSignal.SHAPE[1]
_GROWTH = 8


class _RawNetwork(DetectorNetwork):
    view = "waveform"

    def disturb(self, views: Tensor) -> None:
        """Another gain."""
        gain = torch.exp(0.4 * torch.randn(len(views), 1, 1, 1, 1))
        views.copy_(torch.asinh(gain * torch.sinh(views)))


class VggNetwork(_RawNetwork):
    """Blocks of two convolutions of width three, each followed by a maximum."""

    def make_body(self) -> tuple[nn.Module, int, int]:
        """Four blocks."""
        blocks, inputs = nn.Sequential(), 1
        for width, pool in ((8, 4), (16, 2), (24, 4), (32, 2)):
            blocks.extend((layer(inputs, width, 3, 1), layer(width, width, 3, 1)))
            blocks.append(nn.MaxPool2d((1, pool)))
            inputs = width
        return blocks, inputs, _SAMPLES // 64


class _DenseLayer(nn.Module):
    """A bottleneck and a convolution, whose output joins all that came before."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.new = nn.Sequential(layer(inputs, 2 * _GROWTH, 1), layer(2 * _GROWTH, _GROWTH, 3, 1))

    def forward(self, found: Tensor) -> Tensor:
        return torch.cat((found, self.new(found)), dim=1)


class DenseNetwork(_RawNetwork):
    """DenseNet-1D: within a block, every layer sees the output of every earlier one."""

    def make_body(self) -> tuple[nn.Module, int, int]:
        """A stem, and three dense blocks that each end in a transition."""
        blocks, inputs = nn.Sequential(layer(1, 8, 7, 3), nn.MaxPool2d((1, 4))), 8
        for depth, width, pool in ((2, 16, 2), (2, 24, 4), (3, 32, 2)):
            blocks.extend(_DenseLayer(inputs + n * _GROWTH) for n in range(depth))
            blocks.extend((layer(inputs + depth * _GROWTH, width, 1), nn.AvgPool2d((1, pool))))
            inputs = width
        return blocks, inputs, _SAMPLES // 64
