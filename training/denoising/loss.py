"""What a denoiser is taught to minimise."""

import torch
from torch import Tensor

from training.denoising.lapped import FRAMES, LOW
from training.denoising.layers import Heads

_SPAN = 23  # Steps that are judged together: nearly six seconds.
_UNTOUCHED_BELOW = 0.05
_LOST_WEIGHT = 1.5
_LEFT_WEIGHT = 0.25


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
    deciding the gradient. Below 16 Hz there is an extra cost: for the share of the EEG that is
    lost where it needed no cleaning, and elsewhere for the share of the artefact that is left.

    Args:
        removed: The estimate of the artefact's low coefficients, shape (1, steps, rows, LOW).
        fast: The share removed of everything above those.
        clean: Low coefficients, the next as many, and the norm of the rest.
        artefact: The same.
        heads: Which rows belong together.
    """
    slow = slice(2 * FRAMES)
    miss = artefact[..., :LOW] - removed
    high_clean, high_artefact = clean[..., LOW:], artefact[..., LOW:]
    cc, aa = _dot(high_clean, high_clean), _dot(high_artefact, high_artefact)
    ca = _dot(high_clean[..., :-1], high_artefact[..., :-1])
    above = (1 - fast) ** 2 * aa + fast**2 * cc - 2 * fast * (1 - fast) * ca
    slow_clean, slow_artefact = clean[..., slow], artefact[..., slow]
    parts = (
        _dot(miss, miss) + above,
        _dot(clean, clean),
        -_dot(miss[..., slow], slow_clean),
        _dot(slow_clean, slow_clean),
        _dot(miss[..., slow], slow_artefact),
        _dot(slow_artefact, slow_artefact),
    )
    rows = _spans(torch.cat(parts, dim=3))
    error, power, lost, slow_power, left, disturbance = heads.mean(rows).split(1, dim=3)
    # The floor lets a quiet channel count too, and a dead one not.
    each = heads.mean(_rrmse(rows[..., :1], rows[..., 1:2] + 0.05 * heads.spread(power)))
    extra = torch.where(
        disturbance < _UNTOUCHED_BELOW * slow_power,
        _LOST_WEIGHT * (lost / (slow_power + 1e-3)).relu(),
        _LEFT_WEIGHT * (left / (disturbance + 1e-3)).relu(),
    )
    return (_rrmse(error, power) + each).log1p() + extra


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(dim=3, keepdim=True)


def _spans(x: Tensor) -> Tensor:
    span = min(_SPAN, x.shape[1])
    return torch.unflatten(x[:, : x.shape[1] // span * span], 1, (-1, span)).mean(dim=2)


def _rrmse(error: Tensor, power: Tensor) -> Tensor:
    return (error.clamp(min=0) / (power + 1e-3) + 2e-3).sqrt()
