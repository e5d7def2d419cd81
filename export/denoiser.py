"""A trained denoiser to a file, with every variant checked against PyTorch."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from device_runtime.dsp.denoiser import Denoiser
from device_runtime.dsp.denoiser_model import DenoiserModel, Waveform
from device_runtime.errors import EngineError
from device_runtime.inference.engines import ENGINES, PRECISIONS, Engine, Network
from device_runtime.stream import RATE_HZ, Samples
from export.convert import convert_many
from training.denoising.metrics import rrmse
from training.denoising.networks import DenoiserNetwork

log = logging.getLogger(__name__)

MAX_INT8_COST = 0.02
"""The mean RRMSE that int8 may add."""
_MAX_FLOAT_COST = 0.001
_CALIBRATION_LENGTH = 24 * RATE_HZ
# A stream begins and ends in silence, where the published network pads each layer with zeros.
_INTERIOR = np.s_[:, RATE_HZ:-RATE_HZ]


def export_denoiser(
    network: DenoiserNetwork,
    calibration: Sequence[Samples],
    validation: Sequence[Samples],
    card: Mapping[str, Any],
) -> DenoiserModel:
    """Takes pairs of clean EEG and artefact. Deploys float if int8 costs too much."""
    network.eval()
    # The converters want one shape. Repeating channels or time changes no range.
    rows = np.arange(max(2, *(pair.shape[1] for pair in calibration)))
    times = np.arange(-_CALIBRATION_LENGTH, 0)
    alike = [
        x.sum(axis=0).take(rows, 0, mode="wrap").take(times, 1, mode="wrap") for x in calibration
    ]
    pairs = [(pair.sum(axis=0), pair[0]) for pair in validation]
    with torch.no_grad():
        inputs = [network.core_inputs(noisy) for noisy in alike]
        expected = [network(noisy) for noisy, _ in pairs]
    files = convert_many(network.core, inputs, free_axes=(1, 2), int8_part=network.int8_part)
    model = DenoiserModel(network.method, Network(files), card)

    baseline = _errors(expected, pairs)
    costs = {}
    for precision in PRECISIONS:
        for name in ENGINES:
            found = _stream(model, [noisy for noisy, _ in pairs], Engine(name, precision=precision))
            change = _errors(found, pairs) - baseline
            if precision == "float" and not np.abs(change).mean() <= _MAX_FLOAT_COST:
                raise EngineError(
                    f"the float {name} denoiser differs from PyTorch by {np.abs(change).mean():.3f}"
                    " RRMSE, so the converter is at fault: use the versions in constraints-dev.txt"
                )
            costs[f"{precision}.{name}"] = round(float(change.mean()), 5)
    worst = max(costs.values())
    if worst > MAX_INT8_COST:
        log.warning("Int8 costs %.3f RRMSE, above %s: deploying float", worst, MAX_INT8_COST)
    deployed = Network(files, "int8" if worst <= MAX_INT8_COST else "float")
    return replace(model, network=deployed, card={**card, "rrmse_cost": costs})


def _errors(estimates: Sequence[Samples], pairs: Sequence[tuple[Samples, Samples]]) -> Samples:
    matched = zip(estimates, pairs, strict=True)
    return np.array([rrmse(found[_INTERIOR], clean[_INTERIOR]) for found, (_, clean) in matched])


def _stream(model: DenoiserModel, inputs: Sequence[Samples], engine: Engine) -> list[Samples]:
    fixed = model.method.channels if isinstance(model.method, Waveform) else None
    denoisers = {n: Denoiser(model, fixed or ("",) * n, engine) for n in set(map(len, inputs))}
    return [np.hstack((denoisers[len(x)].push(x), denoisers[len(x)].finish())) for x in inputs]
