"""Fits either denoiser, with a checkpoint so that a stopped run resumes."""

import logging
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from device_runtime.storage.atomic import atomic_path
from training.denoising.examples import Examples
from training.denoising.loss import rrmse
from training.denoising.networks import DenoiserNetwork

log = logging.getLogger(__name__)

_CHECKPOINT_STEPS = 500
_REPORTS = 10


def fit(
    network: DenoiserNetwork,
    train: Examples,
    validation: Examples,
    steps: int,
    seed: int,
    checkpoint: Path,
) -> list[float]:
    """Train in place. Returns the median validation RRMSE after each tenth of the steps.

    ``checkpoint`` must be named after everything that decides the run: one that exists is resumed.
    """
    groups = network.parameter_groups()
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)
    peaks = [group["lr"] for group in optimiser.param_groups]
    done, curve = 0, []
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(saved["network"])
        optimiser.load_state_dict(saved["optimiser"])
        done, curve = saved["done"], saved["curve"]
        log.info("Resuming after step %d", done)
    for step in tqdm(range(done, steps), "fitting", steps, initial=done, mininterval=5):
        # A short warm-up, then a straight line to zero.
        share = min((step + 1) / (0.03 * steps), 1 - step / steps)
        for group, peak in zip(optimiser.param_groups, peaks, strict=True):
            group["lr"] = peak * share
        noisy, clean = _batch(train, network, np.random.default_rng([seed, step]))
        with torch.autocast("cpu", torch.bfloat16, enabled=network.half_precision):
            estimate = network(noisy)
        loss = network.loss(estimate, clean, noisy).mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        done = step + 1
        if done * _REPORTS // steps > step * _REPORTS // steps:
            curve.append(round(_validate(network, validation), 4))
            log.info("Step %d: validation RRMSE %.3f", done, curve[-1])
        if done % _CHECKPOINT_STEPS == 0 or done == steps:
            state = {"network": network.state_dict(), "optimiser": optimiser.state_dict()}
            with atomic_path(checkpoint) as partial:
                torch.save(state | {"done": done, "curve": curve}, partial)
    return curve


def _batch(
    examples: Examples, network: DenoiserNetwork, rng: np.random.Generator
) -> tuple[Tensor, Tensor]:
    pairs = torch.from_numpy(examples.batch(rng, network.batch_size, network.crop)).float()
    # Either part may have either sign, and the artefact any size near its own.
    gains = rng.choice((-1, 1), (len(pairs), 2)) * rng.lognormal(0, (0.15, 0.3), (len(pairs), 2))
    pairs *= torch.from_numpy(gains).float()[..., None, None]
    return pairs.sum(dim=1), pairs[:, 0]


def _validate(network: DenoiserNetwork, examples: Examples) -> float:
    with torch.no_grad():
        errors = [
            rrmse(network(torch.from_numpy(noisy)[None]), torch.from_numpy(clean)[None])
            for noisy, clean in examples
        ]
    return float(torch.cat(errors).median())
