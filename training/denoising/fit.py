"""Fits either denoiser, with a checkpoint so that a stopped run resumes."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import Samples
from training.denoising.metrics import rrmse
from training.denoising.networks import DenoiserNetwork, Example
from training.devices import on_cpu, on_device

log = logging.getLogger(__name__)

_CHECKPOINT_STEPS = 500
_REPORTS = 10


def fit(
    network: DenoiserNetwork,
    train: Sequence[Example],
    validation: Sequence[Samples],
    steps: int,
    seed: int,
    checkpoint: Path,
) -> list[float]:
    """Train in place. Returns the mean validation RRMSE after each tenth of the steps.

    ``checkpoint`` must be named after everything that decides the run: one that exists is resumed.
    """
    with on_device(network):
        optimisers = network.optimisers()
        groups = [group for each in optimisers for group in each.param_groups]
        peaks = [group["lr"] for group in groups]
        done, curve = 0, []
        if checkpoint.exists():
            saved = torch.load(checkpoint, weights_only=True)
            network.load_state_dict(saved["network"])
            for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
                optimiser.load_state_dict(state)
            groups = [group for each in optimisers for group in each.param_groups]
            done, curve = saved["done"], saved["curve"]
            log.info("Resuming after step %d", done)
        for step in tqdm(range(done, steps), "fitting", steps, initial=done, mininterval=5):
            # A short warm-up, then a straight line to zero.
            share = min((step + 1) / (0.03 * steps), 1 - step / steps)
            for group, peak in zip(groups, peaks, strict=True):
                group["lr"] = peak * share
            network.zero_grad()
            network.loss(train, np.random.default_rng([seed, step])).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers:
                optimiser.step()
            done = step + 1
            if done * _REPORTS // steps > step * _REPORTS // steps:
                curve.append(round(_validate(network, validation), 4))
                log.info("Step %d: validation RRMSE %.3f", done, curve[-1])
            if done % _CHECKPOINT_STEPS == 0 or done == steps:
                states = [optimiser.state_dict() for optimiser in optimisers]
                saved = {"network": network.state_dict(), "optimisers": states}
                with atomic_path(checkpoint) as partial:
                    torch.save(on_cpu(saved | {"done": done, "curve": curve}), partial)
    return curve


def _validate(network: DenoiserNetwork, pairs: Sequence[Samples]) -> float:
    with torch.no_grad():
        return float(np.mean([rrmse(network(pair.sum(axis=0)), pair[0]) for pair in pairs]))
