"""What a denoiser is taught to minimise. Tensors have shape (batch, channels, samples)."""

import torch
from torch import Tensor

from device_runtime.stream import RATE_HZ

_RHYTHM_HZ = (2, 12)
_UNTOUCHED_BELOW = 0.1
_UNTOUCHED_WEIGHT = 7.0
_LOST_RHYTHM_WEIGHT = 0.3


def error_loss(estimate: Tensor, clean: Tensor) -> Tensor:
    """RRMSE of each example. The logarithm keeps a few hopeless ones from deciding the gradient."""
    return (rrmse(estimate, clean) + _channel_rrmse(estimate, clean)).log1p()


def cautious_loss(estimate: Tensor, clean: Tensor, noisy: Tensor) -> Tensor:
    """The same, for when erasing a seizure is worse than leaving an artefact.

    Rhythm that is lost costs extra, and so does any error where the rhythm needed little cleaning.
    """
    found, target, given = (_rhythm(x) for x in (estimate, clean, noisy))
    power = (target**2).sum(dim=1) + 1e-3
    untouched = ((given - target) ** 2).sum(dim=1) < _UNTOUCHED_BELOW * power
    lost = (1 - (found * target).sum(dim=1) / power).relu()
    loss = error_loss(estimate, clean) + _LOST_RHYTHM_WEIGHT * lost
    return loss * (1 + _UNTOUCHED_WEIGHT * untouched)


def rrmse(estimate: Tensor, clean: Tensor) -> Tensor:
    """Of each example, across its channels."""
    error, power = ((x**2).mean(dim=(1, 2)) for x in (estimate - clean, clean))
    return (error / (power + 1e-3) + 1e-4).sqrt()


def _channel_rrmse(estimate: Tensor, clean: Tensor) -> Tensor:
    """The mean over channels, so that a quiet channel counts too, and a dead one does not."""
    error, power = ((x**2).mean(dim=2) for x in (estimate - clean, clean))
    floor = 0.05 * power.mean(dim=1, keepdim=True) + 1e-3
    return (error / (power + floor) + 1e-4).sqrt().mean(dim=1)


def _rhythm(samples: Tensor) -> Tensor:
    low, high = (hz * samples.shape[-1] // RATE_HZ for hz in _RHYTHM_HZ)
    return torch.view_as_real(torch.fft.rfft(samples)[..., low : high + 1]).flatten(1)
