"""Gradient descent, with early stopping and checkpoints."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from tqdm import tqdm

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import Samples
from training.devices import on_cpu, on_device, to_device
from training.prediction.data.inputs import Inputs
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Rows, spread_over

BATCH = 64
CHECKPOINT_EVERY_S = 30
_VALIDATION_WINDOWS = 512

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
"""From a batch of inputs, and its labels as 0 or 1, to one number."""
Epoch = Callable[[np.random.Generator, Callable[[torch.Tensor], None]], None]
Stopping = tuple[Callable[[], float], int]


@dataclass(frozen=True)
class FitJob:
    """The circumstances of one fit.

    Attributes:
        seed: For every random choice. PyTorch's own generator has been seeded with it.
        member: Its place in the ensemble, from 0: the turn to give `TrainingSet.split`.
        label: For a progress bar.
        checkpoint: Where a long fit may save itself, and resume from.
    """

    seed: int = 0
    member: int = 0
    label: str = "fitting"
    checkpoint: Path | None = None


def fit_classifier(
    network: nn.Module,
    data: TrainingSet,
    job: FitJob,
    epochs: int,
    *,
    rate: float = 3e-4,
    patience: int | None = 50,
    loss: Loss | None = None,
) -> dict[str, Any]:
    """Adam on batches that hold each class equally; by default as published, by cross-entropy.

    An epoch draws as many windows of each class as the smaller class has. With one class, as
    an autoencoder has, it is one pass over the windows.

    Args:
        patience: Keep the best epoch on `TrainingSet.split`, and stop this long after it.
            None fits on every window, and lowers the rate to zero over the epochs.
    """

    def cross_entropy(inputs: torch.Tensor, preictal: torch.Tensor) -> torch.Tensor:
        logits = network(inputs)
        labels = preictal[:, None].expand_as(logits)
        return nn.functional.binary_cross_entropy_with_logits(logits, labels)

    measure = loss or cross_entropy
    fitting, validation = (data, data) if patience is None else data.split(job.member)

    def batch_loss(part: TrainingSet, index: Rows) -> torch.Tensor:
        labels = to_device(part.preictal[index]).float()
        return measure(to_device(part.read(index)), labels)

    def train_epoch(rng: np.random.Generator, step: Callable[[torch.Tensor], None]) -> None:
        classes = _classes(fitting)
        count = min(map(len, classes))
        drawn = np.stack([rng.permutation(index)[:count] for index in classes], axis=1).ravel()
        for index in np.array_split(drawn, math.ceil(len(drawn) / BATCH)):
            step(batch_loss(fitting, index))

    def validate() -> float:
        means = []
        for index in _classes(validation):
            index = spread_over(index, _VALIDATION_WINDOWS)
            parts = np.array_split(index, math.ceil(len(index) / BATCH))
            means.append(np.mean([float(batch_loss(validation, part)) for part in parts]))
        return float(np.mean(means))

    stopping = None if patience is None else (validate, patience)
    return descend(network, train_epoch, job, epochs, rate, stopping)


def descend(
    network: nn.Module,
    train_epoch: Epoch,
    job: FitJob,
    epochs: int,
    rate: float,
    stopping: Stopping | None,
) -> dict[str, Any]:
    """Run epochs, each of which passes its losses to a step. A resumed fit ends the same.

    Args:
        stopping: The validation loss and the patience; or None to lower the rate instead.
    """
    with on_device(network):
        state = _run_epochs(network, train_epoch, job, epochs, rate, stopping)
    network.eval()
    if best := state.pop("best"):
        network.load_state_dict(best)
        return state
    return {"epochs": state["epochs"]}


def _run_epochs(
    network: nn.Module,
    train_epoch: Epoch,
    job: FitJob,
    epochs: int,
    rate: float,
    stopping: Stopping | None,
) -> dict[str, Any]:
    optimiser = torch.optim.Adam([p for p in network.parameters() if p.requires_grad], rate)
    state: dict[str, Any] = {"epochs": 0, "best_epoch": 0, "validation_loss": None, "best": None}
    if job.checkpoint and job.checkpoint.exists():
        state = load_tensors(job.checkpoint)
        network.load_state_dict(state.pop("network"))
        optimiser.load_state_dict(state.pop("optimiser"))

    def step(loss: torch.Tensor) -> None:
        if not loss.isfinite():
            raise InputError(f"{job.label} diverged: try another --seed, or other options")
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()

    saved_at = time.monotonic()
    done = state["epochs"]
    for epoch in tqdm(range(done, epochs), job.label, epochs, False, initial=done, disable=None):
        if stopping and epoch - state["best_epoch"] >= stopping[1]:
            break
        rng = np.random.default_rng((job.seed, epoch))
        torch.manual_seed(int(rng.integers(2**63)))
        if not stopping:
            optimiser.param_groups[0]["lr"] = rate * (1 + math.cos(math.pi * epoch / epochs)) / 2
        _start_training(network)
        train_epoch(rng, step)
        network.eval()
        state["epochs"] = epoch + 1
        if stopping:
            with torch.no_grad():
                loss = stopping[0]()
            if state["best"] is None or loss < state["validation_loss"]:
                best = copy.deepcopy(on_cpu(network.state_dict()))
                state.update(best_epoch=epoch + 1, validation_loss=loss, best=best)
        if job.checkpoint and time.monotonic() - saved_at >= CHECKPOINT_EVERY_S:
            progress = {"network": network.state_dict(), "optimiser": optimiser.state_dict()}
            save_tensors(job.checkpoint, state | progress)
            saved_at = time.monotonic()
    return state


def predict_logits(network: nn.Module, inputs: Inputs, rows: Rows) -> Samples:
    """Every voter's logit for one or more usable windows, shape (rows, voters)."""
    with on_device(network.eval()), torch.no_grad():
        return np.concatenate([network(to_device(x)).cpu().numpy() for x in inputs.batches(rows)])


def save_tensors(path: Path, contents: dict[str, Any]) -> None:
    """Write tensors and plain values, whole or not at all."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        torch.save(on_cpu(contents), file)


def load_tensors(path: Path) -> dict[str, Any]:
    """Read what `save_tensors` wrote. No code in the file can run."""
    with path.open("rb") as file:
        try:
            return dict(torch.load(file, weights_only=True))
        except Exception as error:  # PyTorch raises many kinds, with pages of advice.
            raise InputError(f"{path} is damaged: delete it, and train again") from error


def _classes(data: TrainingSet) -> list[Rows]:
    preictal = data.preictal
    return [np.flatnonzero(mask) for mask in (preictal, ~preictal) if mask.any()]


def _start_training(network: nn.Module) -> None:
    network.train()
    for layer in network.modules():
        # A frozen batch norm would otherwise go on updating its statistics.
        if any(not parameter.requires_grad for parameter in layer.parameters(recurse=False)):
            layer.eval()
