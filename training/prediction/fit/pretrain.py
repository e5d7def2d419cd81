"""Fits a model's first layers as an autoencoder, on the EEG of other people."""

import logging
import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import InputError
from training.devices import to_device
from training.models import create_model
from training.models.base import Model
from training.prediction.data.inputs import Inputs, fit_scaling
from training.prediction.data.patient import Patient
from training.prediction.data.windows import Rows, spread_over
from training.prediction.fit.descent import BATCH, FitJob, descend
from training.prediction.fit.encoder import Encoder, encoder_weights
from training.prediction.fit.ensemble import threads_for

_RATE = 3e-4
_PATIENCE = 50
_EPOCH_WINDOWS = 2048
_VALIDATION_WINDOWS = 128
_VALIDATION_SHARE = 0.2

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Person:
    inputs: Inputs
    fitting: Rows
    validation: Rows


def pretrain(
    people: Sequence[Patient],
    name: str,
    options: Mapping[str, Any],
    denoiser: DenoiserModel | None,
    *,
    seed: int = 0,
    cache: Path | None = None,
) -> tuple[Encoder, dict[str, Any]]:
    """The encoder of the model called ``name``, and how its fit went.

    Each person is scaled by their own statistics, as the patient will be, and the last fifth of
    their windows decides when to stop. The channels are those of the first.
    """
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")
    model = create_model(name, options)
    if type(model).decoder is Model.decoder:
        raise InputError(f"{name} has no encoder to pretrain: use cnn-bilstm or compact")
    with tempfile.TemporaryDirectory() as scratch:
        persons = []
        for patient in people:
            loader = patient.loader(cache or Path(scratch), denoiser)
            (windows,) = loader.load([model.front_end], people[0].channels, patient.window_s)
            rows = np.flatnonzero(windows.trusted)
            if len(rows) < 2:
                _log.warning("%s is left out: it has no usable EEG", patient.origin.get("path"))
                continue
            cut = len(rows) - math.ceil(_VALIDATION_SHARE * len(rows))
            inputs = Inputs(windows, fit_scaling(windows, rows[:cut], model.limit), model.history)
            persons.append(
                _Person(inputs, rows[:cut], spread_over(rows[cut:], _VALIDATION_WINDOWS))
            )
        if not persons:
            raise InputError("no recording has two usable windows: leave out bad --channels")
        shape = persons[0].inputs.shape
        if any(person.inputs.shape.array != shape.array for person in persons):
            raise InputError(
                "the recordings differ in bandwidth: leave out the slowly sampled ones"
            )
        torch.manual_seed(seed)
        network, decoder = model.build(shape), model.decoder(shape)
        assert decoder is not None
        twin = nn.Sequential(network.get_submodule("encoder"), decoder)
        with threads_for(twin):
            details = _fit(twin, persons, FitJob(seed, label="pretraining"), model.epochs)
    kept = {key: value for key, value in options.items() if key not in ("epochs", "members")}
    digests = tuple(sorted({each for patient in people for each in patient.fingerprints()}))
    encoder = Encoder(name, kept, shape.channels, digests, encoder_weights(network))
    return encoder, details | {"windows": sum(len(person.fitting) for person in persons)}


def _fit(twin: nn.Module, persons: list[_Person], job: FitJob, epochs: int) -> dict[str, Any]:
    pool = np.array([(who, row) for who, each in enumerate(persons) for row in each.fitting])

    def error(batch: torch.Tensor) -> torch.Tensor:
        return nn.functional.mse_loss(twin(batch), batch)

    def train_epoch(rng: np.random.Generator, step: Callable[[torch.Tensor], None]) -> None:
        drawn = rng.permutation(pool)[:_EPOCH_WINDOWS]
        for batch in np.array_split(drawn, math.ceil(len(drawn) / BATCH)):
            who, rows = batch.T
            parts = [persons[each].inputs.read(rows[who == each]) for each in np.unique(who)]
            step(error(to_device(np.concatenate(parts))))

    def validate() -> float:
        batches = (x for each in persons for x in each.inputs.batches(each.validation))
        errors, counts = zip(*((float(error(to_device(x))), len(x)) for x in batches), strict=True)
        return float(np.average(errors, weights=counts))

    return descend(twin, train_epoch, job, epochs, _RATE, (validate, _PATIENCE))
