"""Fitting the classifier, and the thesis's transfer step."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from device_runtime.errors import InputError
from training.components.classifier import logits, network_inputs
from training.components.network import VIEWS, ComponentNetwork
from training.components.views import STRETCHES, Views
from training.devices import to_device
from training.prediction.fit.descent import FitJob, descend

_BATCH = 128
_BATCHES_AN_EPOCH = 10
_RATE = 1e-3  # The thesis has 3e-4, for 200 epochs of 40 times as many components.


def fit_new(
    data: Views, job: FitJob, epochs: int, views: Sequence[str] = VIEWS
) -> ComponentNetwork:
    """A network for these views, fitted from scratch."""
    torch.manual_seed(job.seed)
    return _fit(ComponentNetwork(views), data, job, epochs)


def fine_tune(network: ComponentNetwork, data: Views, job: FitJob, epochs: int) -> ComponentNetwork:
    """A copy in which only the last layer has been fitted again."""
    tuned = copy.deepcopy(network)
    tuned.branches.requires_grad_(False)
    return _fit(tuned, data, job, epochs)


def rates(rejected: NDArray[np.bool_], artefact: NDArray[np.bool_]) -> dict[str, float]:
    """How well decisions match labels. Sensitivity is to artefacts."""
    right = rejected == artefact
    found, kept = (float(right[part].sum() / max(part.sum(), 1)) for part in (artefact, ~artefact))
    return {
        "accuracy": float(right.mean()),
        "sensitivity": found,
        "specificity": kept,
        "geometric_mean": (found * kept) ** 0.5,
    }


def score(network: ComponentNetwork, data: Views) -> dict[str, float]:
    """`rates` of a network."""
    return rates(logits(network, data) > 0, data.artefact)


def _fit(network: ComponentNetwork, data: Views, job: FitJob, epochs: int) -> ComponentNetwork:
    classes = [np.flatnonzero(data.artefact == label) for label in (False, True)]
    if not all(map(len, classes)):
        raise InputError("the components must include both brain and artefact: label more of them")
    if epochs < 1:
        raise InputError(f"epochs must be 1 or more, not {epochs}")

    def train_epoch(rng: np.random.Generator, step: Callable[[torch.Tensor], None]) -> None:
        for _ in range(_BATCHES_AN_EPOCH):
            rows = np.concatenate([rng.choice(index, _BATCH // 2) for index in classes])
            stretch, sign = rng.integers(STRETCHES, size=_BATCH), rng.choice((-1, 1), _BATCH)
            found = network(*network_inputs(network, data, rows, stretch, sign))
            labels = to_device(data.artefact[rows].astype(np.float32))
            step(nn.functional.binary_cross_entropy_with_logits(found, labels))

    descend(network, train_epoch, job, epochs, _RATE, None)
    return network
