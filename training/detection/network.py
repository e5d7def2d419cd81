"""A small VGG-style network that judges one channel at a time, and how it is fitted."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from tqdm import tqdm

from device_runtime.stream import Samples
from training.detection.examples import Batches, Group

_BAGS = 48
_BAG_SIZE = 4


def _layer(inputs: int, outputs: int, kernel: tuple[int, int]) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, kernel, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


class DetectorNetwork(nn.Module):
    """Shape (channels, FRAMES, BANDS, 2) to logits, shape (channels, 1, 1, 1).

    Channels are the batch, so one file serves any montage and cannot tell one from another.
    It pools over all bands, so a rhythm counts at a frequency that no training patient had.
    """

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            _layer(2, 16, (3, 5)),
            nn.MaxPool2d((1, 2)),
            _layer(16, 32, (3, 3)),
            nn.MaxPool2d((1, 12)),
            _layer(32, 32, (1, 1)),
            nn.AvgPool2d((3, 1)),
            nn.Dropout(0.2),
            _layer(32, 16, (1, 1)),
            nn.Conv2d(16, 1, 1),
        )

    def forward(self, planes: Tensor) -> Tensor:
        """The logit that each channel shows a seizure."""
        logits: Tensor = self.layers(planes.permute(0, 3, 1, 2))
        return logits.permute(0, 2, 3, 1)

    def logits(self, planes: Samples) -> Samples:
        """For NumPy, with any leading axes."""
        with torch.no_grad():
            found = self.eval()(torch.from_numpy(planes).flatten(end_dim=-4))
        return np.asarray(found.numpy().reshape(planes.shape[:-3]))


def fit(groups: Sequence[Group], steps: int, seed: int) -> DetectorNetwork:
    """Train a new network.

    A seizure does not show on every channel, or all the time. So a label belongs to a bag of
    spectrograms, and the bag's logit is a soft maximum of theirs.
    """
    torch.manual_seed(seed)
    rng, batches, network = np.random.default_rng(seed), Batches(groups), DetectorNetwork()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    for step in tqdm(range(steps), "fitting", mininterval=5):
        optimiser.param_groups[0]["lr"] = 6e-3 * min((step + 1) / (0.05 * steps), 1 - step / steps)
        planes, labels = map(torch.from_numpy, batches.draw(_BAGS, _BAG_SIZE, rng))
        logits = network(planes.flatten(end_dim=1)).reshape(_BAGS, _BAG_SIZE)
        pooled = logits.logsumexp(dim=1) - math.log(_BAG_SIZE)
        loss = nn.functional.binary_cross_entropy_with_logits(pooled, labels)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return network.eval()
