"""Chooses electrodes, window and preictal length, once, within the first training seizures."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.prediction.predictor import vote
from training.evaluation.statistics import auc
from training.models import create_model
from training.models.base import Model
from training.prediction.data.patient import WindowLoader
from training.prediction.data.plan import Plan
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Windows
from training.prediction.fit.descent import FitJob, predict_logits
from training.prediction.fit.electrodes import rank_electrodes
from training.prediction.fit.encoder import Encoder
from training.prediction.fit.ensemble import derive_seed, fit_member, training_set
from training.runs import ElectrodeCost

_log = logging.getLogger(__name__)
_CHOOSING, _SEARCHING = 1 << 20, 1 << 21  # No fold has such a number.


@dataclass(frozen=True)
class Design:
    """What every fold shares. `training.runs.Run` describes the fields."""

    options: Mapping[str, Any]
    channels: tuple[str, ...]
    window_s: float
    preictal_s: float
    electrode_costs: tuple[ElectrodeCost, ...]
    search: tuple[Mapping[str, float], ...]
    details: Mapping[str, Any]


def load_windows(
    loader: WindowLoader, model: Model, channels: tuple[str, ...], window_s: float
) -> list[Windows]:
    """The model's windows, and those of band power, which the report needs from the same pass."""
    return loader.load([model.front_end, "bands"], channels, window_s)


def choose_design(
    model: Model,
    plan: Plan,
    loader: WindowLoader,
    channels: tuple[str, ...],
    windows_s: tuple[float, ...],
    encoder: Encoder | None,
) -> Design:
    """The electrodes, then the lengths, then whatever the model searches for itself."""
    settings = plan.settings
    preictals_s = settings.preictals_s or (settings.sop_s,)
    searching = len(windows_s) * len(preictals_s) > 1
    if (searching or settings.max_channels) and not len(plan.onsets_s("train")):
        raise InputError(
            "choosing electrodes or lengths needs 3 lead seizures: name --channels, and give one "
            "window and preictal length"
        )
    costs: tuple[ElectrodeCost, ...] = ()
    if settings.max_channels:
        (bands,) = loader.load(["bands"], channels, windows_s[0])
        channels, costs = _rank(plan, bands, settings.max_channels)
        _log.info("chose the electrodes %s", ", ".join(channels))

    search = []
    window_s, preictal_s = windows_s[0], preictals_s[0]
    if searching:
        for window_s, preictal_s in product(windows_s, preictals_s):
            windows, _ = load_windows(loader, model, channels, window_s)
            found = _try(model, plan, windows, preictal_s, max(preictals_s), encoder)
            _log.info("%g s windows, %g min preictal: AUC %.3f", window_s, preictal_s / 60, found)
            search.append({"window_s": window_s, "preictal_s": preictal_s, "auc": found})
        best = max(search, key=lambda tried: tried["auc"])
        window_s, preictal_s = best["window_s"], best["preictal_s"]

    windows, _ = load_windows(loader, model, channels, window_s)
    data = training_set(model, plan, windows, plan.first_split_s, preictal_s)
    choice = model.choose(data, FitJob(derive_seed(settings.seed, _CHOOSING), label="choosing"))
    return Design(
        asdict(choice.model),
        choice.channels or windows.channels,
        window_s,
        choice.preictal_s or preictal_s,
        costs,
        tuple(search),
        choice.details,
    )


def _rank(
    plan: Plan, bands: Windows, most: int
) -> tuple[tuple[str, ...], tuple[ElectrodeCost, ...]]:
    sop_s = plan.settings.sop_s
    training = training_set(create_model("compact"), plan, bands, plan.first_split_s, sop_s)
    everything = TrainingSet(
        training.inputs, *plan.label(bands, plan.end_s), training.policy, sop_s
    )
    return rank_electrodes(training, everything.subset(everything.t > plan.first_split_s), most)


def _try(
    model: Model,
    plan: Plan,
    windows: Windows,
    preictal_s: float,
    longest_s: float,
    encoder: Encoder | None,
) -> float:
    """The AUC on the last training seizure, of one member fitted on those before it.

    Every candidate is asked the same question: the SOP, against time that none calls preictal.
    """
    settings = plan.settings
    until_s = float(plan.onsets_s("train")[-2])
    job = FitJob(derive_seed(settings.seed, _SEARCHING), label="searching")
    data = training_set(model, plan, windows, until_s, preictal_s)
    # Its choice of electrodes and preictal length waits until the lengths are settled.
    model = model.choose(data, job).model
    data = data.with_history(model.history)
    network, _ = fit_member(model, data, job, encoder)
    rows, _, until_onset_s = plan.label(windows, plan.first_split_s)
    due = until_onset_s < settings.sph_s + settings.sop_s
    keep = (windows.t[rows] > until_s) & (due | (until_onset_s >= settings.sph_s + longest_s))
    if len(np.unique(due[keep])) < 2:
        raise InputError(
            "the last training seizure lacks usable preictal or interictal windows to compare "
            "lengths on: give one window and preictal length"
        )
    return auc(vote(predict_logits(network, data.inputs, rows[keep])), due[keep]) or 0.0
