"""Explains a run's held-out decisions, while its networks and windows are at hand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import expit

from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.stream import Samples
from training.evaluation.score import FALSE_OUTCOMES
from training.explanations.counterfactual import smallest_change
from training.explanations.influence import most_influential, partial_dependence, shapley_values
from training.explanations.record import GRID, Counterfactual, Explanations, Influence
from training.models.base import Ensemble, Model
from training.prediction.data.inputs import Inputs
from training.prediction.data.windows import Floats, Mask, Rows, Windows, spread_over
from training.prediction.fit.descent import predict_logits
from training.prediction.fit.ensemble import load_fold, threads_for
from training.prediction.fit.held_out import rows_of
from training.runs import Run

_NAMED_FRONT_ENDS = ("shallow", "energies")
_FEATURES = 12
_SCREENED, _EXPLAINED, _BACKGROUND = 32, 120, 8  # Windows.
_POINTS = 500


@dataclass(frozen=True, eq=False)
class _TestedFold:
    network: Ensemble
    inputs: Inputs
    rows: Rows
    period_s: tuple[float, float]

    @property
    def t(self) -> Floats:
        return self.inputs.windows.t[self.rows]

    def read(self, rows: Rows) -> Samples:
        return self.inputs.read(rows).reshape(len(rows), -1, self.inputs.shape.array[2])

    def logit(self, inputs: Samples) -> Samples:
        limit, shape = self.inputs.scaling.limit, self.inputs.shape.array
        with torch.no_grad():
            voters = self.network(torch.from_numpy(inputs.clip(-limit, limit).reshape(-1, *shape)))
        return np.asarray(np.median(voters.numpy(), axis=1))

    def name(self, feature: int) -> str:
        shape = self.inputs.shape
        channel, index = divmod(feature, len(shape.features))
        name = shape.features[index].name
        return f"{shape.channels[channel]} {name}" if len(shape.channels) > 1 else name


def explain(run: Run, model: Model, windows: Windows) -> Explanations:
    """Any ensemble's members are shown. The rest needs named features, one value a window."""
    named = model.front_end in _NAMED_FRONT_ENDS or run.patient["precomputed"]
    folds = []
    for number, fold in enumerate(run.folds if named or model.members > 1 else ()):
        rows = rows_of(windows, fold)
        if len(rows := rows[windows.usable[rows]]):
            fitted = load_fold(run.folder, number, fold, model, windows)
            period_s = fold.test_from_s, fold.test_to_s
            folds.append(_TestedFold(fitted.network, fitted.inputs, rows, period_s))
    if not folds:
        return Explanations([], [], [], [], [])
    with threads_for(folds[0].network):
        influences = list(_influences(folds[-1])) if named else []
        changes = [each for fold in folds for each in _counterfactuals(run, fold)] if named else []
    return Explanations(influences, changes, *_votes(folds, run.policy))


def _leading(fold: _TestedFold) -> Rows:
    return most_influential(fold.logit, fold.read(spread_over(fold.rows, _SCREENED)), _FEATURES)


def _influences(fold: _TestedFold) -> Iterator[Influence]:
    features, inputs = _leading(fold), fold.read(spread_over(fold.rows, _EXPLAINED))
    background = fold.read(spread_over(fold.rows, _BACKGROUND))
    shares = shapley_values(fold.logit, inputs, background, features)
    for column in np.argsort(-np.abs(shares[:, :-1]).mean(axis=0)):
        feature = int(features[column])
        dependence = partial_dependence(lambda x: expit(fold.logit(x)), inputs, feature, GRID)
        values = inputs[:, feature].mean(axis=1)
        yield Influence(fold.name(feature), *map(_short, (shares[:, column], values, dependence)))
    if shares[:, -1].any():
        yield Influence("All others", _short(shares[:, -1]), [], [])


def _counterfactuals(run: Run, fold: _TestedFold) -> Iterator[Counterfactual]:
    score, policy = run.score(), run.policy
    mistakes = [
        (Counterfactual("false alarm", alarm.t, None, None), alarm.t, alarm.t + policy.refractory_s)
        for alarm in score.alarm_outcomes
        if alarm.outcome in FALSE_OUTCOMES
    ] + [
        (Counterfactual("miss", t, None, None), t - policy.refractory_s, t - policy.sph_s)
        for t in (each.onset_s for each in score.seizure_outcomes if each.lead_time_s is None)
    ]
    features = _leading(fold) if mistakes else np.arange(0)
    for blank, first_s, last_s in sorted(mistakes, key=lambda mistake: mistake[0].t):
        if fold.period_s[0] < blank.t <= fold.period_s[1]:
            yield _counterfactual(fold, policy, features, blank, first_s, last_s)


def _counterfactual(
    fold: _TestedFold,
    policy: AlarmPolicy,
    features: Rows,
    blank: Counterfactual,
    first_s: float,
    last_s: float,
) -> Counterfactual:
    """A miss is altered if the firing power reaches its threshold, and a false alarm if not."""
    near = (fold.t > first_s - policy.sop_s) & (fold.t <= last_s)
    if not near.any():
        return blank
    t, inputs = fold.t[near], fold.read(fold.rows[near])

    def altered(moved: Samples) -> bool:
        counts = _positives(t, fold.logit(moved) >= 0, policy)[t >= first_s]
        return bool((counts >= policy.needed).any()) == (blank.mistake == "miss")

    if altered(inputs):
        return Counterfactual(blank.mistake, blank.t, None, 0.0)
    found = smallest_change(altered, inputs, features)
    return Counterfactual(blank.mistake, blank.t, fold.name(found[0]), found[1]) if found else blank


def _positives(t: Floats, positive: Mask, policy: AlarmPolicy) -> Rows:
    """At each window, how many of the last SOP were positive."""
    total = np.concatenate(([0], np.cumsum(positive)))
    return np.asarray(total[1:] - total[np.searchsorted(t, t - policy.sop_s, "right")])


def _votes(
    folds: Sequence[_TestedFold], policy: AlarmPolicy
) -> tuple[list[float], list[float], list[list[float]]]:
    counts = []
    for fold in folds:
        logits = predict_logits(fold.network, fold.inputs, fold.rows)
        if logits.shape[1] == 1:
            return [], [], []
        voters = (np.median(logits, axis=1), *logits.T)
        counts.append([_positives(fold.t, each >= 0, policy) for each in voters])
    t = np.concatenate([fold.t for fold in folds])
    starts = np.arange(0, len(t), math.ceil(len(t) / _POINTS))
    vote, *members = np.maximum.reduceat(np.hstack(counts), starts, axis=1) / policy.slots
    return t[starts].tolist(), _short(vote), list(map(_short, members))


def _short(values: Samples | Sequence[float]) -> list[float]:
    return [round(float(value), 3) for value in values]
