"""What a denoiser is taught to minimise."""

import torch
from torch import Tensor
from torch.nn import functional

from training.denoising.lapped import FRAMES, LOW
from training.denoising.layers import Heads

_SPAN = 23  # Steps that are judged together: nearly six seconds.
_UNTOUCHED_BELOW = 0.05
# Of lost EEG and of artefact left: below 2 Hz, where blinks are, and above, where seizures are.
_WEIGHTS = (1.2, 0.4), (2.5, 0.1)
_LAGS = torch.arange(-FRAMES, 2 * FRAMES)[:, None] - torch.arange(FRAMES)
_TAPS = torch.sinc(_LAGS / 4) * torch.cos(torch.pi * _LAGS / 10).square() * (_LAGS.abs() < 5)
_LOW_PASS = _TAPS / _TAPS.sum(dim=0)


def waveform_loss(estimate: Tensor, clean: Tensor) -> Tensor:
    """Of each example, shape (batch, channels, samples)."""
    error, power = ((x**2).mean(dim=2) for x in (estimate - clean, clean))
    whole = power.mean(dim=1, keepdim=True)
    each = _rrmse(error, power + 0.05 * whole).mean(dim=1)
    return (_rrmse(error.mean(dim=1), whole[:, 0]) + each).log1p()


def cautious_loss(
    removed: Tensor, fast: Tensor, clean: Tensor, artefact: Tensor, heads: Heads
) -> Tensor:
    """Of each span of each head, for when erasing brain waves is worse than leaving an artefact.

    It is the RRMSE of the head and of each channel. The logarithm keeps a few hopeless spans from
    deciding the gradient. Each of two bands below 16 Hz has an extra cost: for the share of the EEG
    that is lost where it needed no cleaning, and elsewhere for the share of artefact that is left.

    Args:
        removed: The estimate of the artefact's low coefficients, shape (1, steps, rows, LOW).
        fast: The share removed of everything above those.
        clean: Low coefficients, the next as many, and the norm of the rest.
        artefact: The same.
        heads: Which rows belong together.
    """
    miss = artefact[..., :LOW] - removed
    high_clean, high_artefact = clean[..., LOW:], artefact[..., LOW:]
    cc, aa = _dot(high_clean, high_clean), _dot(high_artefact, high_artefact)
    ca = _dot(high_clean[..., :-1], high_artefact[..., :-1])
    above = (1 - fast) ** 2 * aa + fast**2 * cc - 2 * fast * (1 - fast) * ca
    rows = _spans(torch.cat((_dot(miss, miss) + above, _dot(clean, clean)), dim=3))
    error, power = heads.mean(rows).split(1, dim=3)
    # The floor lets a quiet channel count too, and a dead one not.
    each = heads.mean(_rrmse(rows[..., :1], rows[..., 1:] + 0.05 * heads.spread(power)))
    loss, floor = (_rrmse(error, power) + each).log1p(), 0.02 * power + 1e-3
    for (lost_weight, left_weight), m, c, a in zip(
        _WEIGHTS, _bands(miss), _bands(clean), _bands(artefact), strict=True
    ):
        sums = _spans(torch.cat((-_dot(m, c), _dot(c, c), _dot(m, a), _dot(a, a)), dim=3))
        lost, brain, left, disturbance = heads.mean(sums).split(1, dim=3)
        loss = loss + torch.where(
            disturbance < _UNTOUCHED_BELOW * brain,
            lost_weight * (lost / (brain + floor)).abs(),  # Or it would learn to amplify.
            left_weight * (left / (disturbance + floor)).relu(),
        )
    return loss


def _bands(x: Tensor) -> tuple[Tensor, Tensor]:
    """Below 2 Hz, and from there to 16 Hz. The lowest band's frames are a signal at 16 Hz."""
    lowest = x[..., :FRAMES]
    line = functional.pad(lowest, (0, 0, 0, 0, 1, 1))
    slow = torch.cat((line[:, :-2], lowest, line[:, 2:]), dim=3) @ _LOW_PASS.to(x.device)
    return slow, torch.cat((lowest - slow, x[..., FRAMES : 2 * FRAMES]), dim=3)


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(dim=3, keepdim=True)


def _spans(x: Tensor) -> Tensor:
    span = min(_SPAN, x.shape[1])
    return torch.unflatten(x[:, : x.shape[1] // span * span], 1, (-1, span)).mean(dim=2)


def _rrmse(error: Tensor, power: Tensor) -> Tensor:
    return (error.clamp(min=0) / (power + 1e-3) + 2e-3).sqrt()
