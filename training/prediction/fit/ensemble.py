"""Fits one fold's ensemble, and keeps each member as soon as it is done."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from device_runtime.errors import InputError
from device_runtime.inference.bundle import MAX_INPUT_VALUES
from device_runtime.prediction.predictor import Scaling
from training.models.base import Ensemble, Model
from training.prediction.data.inputs import Inputs, Shape, fit_scaling
from training.prediction.data.plan import Plan
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Windows
from training.prediction.fit.descent import FitJob, load_tensors, save_tensors
from training.prediction.fit.encoder import Encoder
from training.run_files import as_json
from training.runs import Fold

FITTED_FOLDER = "fitted"
_SMALL_NETWORK = 50_000


@dataclass(frozen=True)
class FittedFold:
    """A fold's ensemble, what it reads, and what each member's fit reported."""

    network: Ensemble
    inputs: Inputs
    details: tuple[Mapping[str, Any], ...]


def training_set(
    model: Model, plan: Plan, windows: Windows, until_s: float, preictal_s: float
) -> TrainingSet:
    """Everything that may be learnt from by a time, scaled by its own statistics."""
    rows, seizure, until_onset_s = plan.label(windows, until_s)
    policy = plan.settings.policy(windows.window_s)
    preictal = until_onset_s < policy.sph_s + preictal_s
    for name, found in (("interictal", ~preictal), ("preictal", preictal)):
        if not found.any() and (model.supervised or name == "interictal"):
            raise InputError(
                f"no usable {name} window lies in the training period (the first "
                f"{until_s / 3600:.1f} h): leave out bad electrodes with --channels, or shorten "
                "--sph-minutes, --sop-minutes or --postictal-minutes"
            )
    inputs = Inputs(windows, fit_scaling(windows, rows[~preictal], model.limit), model.history)
    if inputs.shape.size > MAX_INPUT_VALUES:
        raise InputError(
            f"the network would take {inputs.shape.size} values, and a bundle allows "
            f"{MAX_INPUT_VALUES}: shorten the history or the window, or use fewer channels"
        )
    data = TrainingSet(inputs, rows, seizure, until_onset_s, policy, preictal_s)
    return data if model.supervised else data.subset(~preictal)


def derive_seed(*parts: int) -> int:
    """A seed for one job, which does not depend on what ran before it."""
    return int(np.random.SeedSequence(parts).generate_state(1)[0])


def fit_member(
    model: Model, data: TrainingSet, job: FitJob, encoder: Encoder | None
) -> tuple[nn.Module, Mapping[str, Any]]:
    """Build and fit one network."""
    torch.manual_seed(job.seed)
    network = model.build(data.shape)
    if encoder:
        encoder.freeze_into(network, data.shape)
    with threads_for(network):
        return network, as_json(model.fit(network, data, job))


def fit_fold(
    folder: Path, number: int, model: Model, data: TrainingSet, seed: int, encoder: Encoder | None
) -> None:
    """Fit those members that the run in ``folder`` does not hold yet."""
    (folder / FITTED_FOLDER).mkdir(exist_ok=True)
    scaling = data.inputs.scaling
    for member in range(model.members):
        path = _member_path(folder, number, member)
        if path.exists():
            continue
        label = f"fold {number + 1}, member {member + 1} of {model.members}"
        checkpoint = path.with_suffix(".checkpoint")
        job = FitJob(derive_seed(seed, number, member), member, label, checkpoint)
        network, details = fit_member(model, data, job, encoder)
        statistics = torch.from_numpy(np.stack([scaling.centre, scaling.spread]))
        contents = {"network": network.state_dict(), "scaling": statistics, "details": details}
        save_tensors(path, contents)
        checkpoint.unlink(missing_ok=True)


def load_fold(folder: Path, number: int, fold: Fold, model: Model, windows: Windows) -> FittedFold:
    """A fold that `fit_fold` has finished."""
    members, details = [], []
    for member in range(model.members):
        path = _member_path(folder, number, member)
        saved = load_tensors(path)
        members.append(model.build(Shape.of(windows, model.history)))
        try:
            members[-1].load_state_dict(saved["network"])
            centre, spread = saved["scaling"].numpy()
            details.append(saved["details"])
        except (KeyError, RuntimeError) as error:
            raise InputError(f"{path} does not fit its run: train again with --restart") from error
    scaling = Scaling(centre, spread, float(model.limit))
    since_s = fold.test_from_s if fold.test_from_s < fold.test_to_s else 0
    inputs = Inputs(windows, scaling, model.history, since_s)
    return FittedFold(Ensemble(members).eval(), inputs, tuple(details))


@contextmanager
def threads_for(network: nn.Module) -> Iterator[None]:
    """One thread for a small network, where more would only wait for each other."""
    threads = torch.get_num_threads()
    if sum(parameter.numel() for parameter in network.parameters()) < _SMALL_NETWORK:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _member_path(folder: Path, number: int, member: int) -> Path:
    return folder / FITTED_FOLDER / f"fold{number}-member{member}.pt"
