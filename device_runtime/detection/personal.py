"""Fits a personal head to a wearer's labelled marks, and tries it on them in time order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_runtime.detection.model import DetectorModel, Head
from device_runtime.detection.review import ScoredStretch

_Floats = NDArray[np.float64]
_RIDGE = 0.01
_GAIN = 2
_SPARED = 0.95
"""The share of other people's seizure steps that a head must leave alone."""


@dataclass(frozen=True)
class Case:
    """The general detector's evidence around a confirmed seizure, or around a rejected mark."""

    evidence: ScoredStretch
    seizure: bool

    @property
    def features(self) -> list[NDArray[np.float32]]:
        """Those of each step that counted as evidence."""
        return [step.features for step in self.evidence.steps if step.features is not None]

    def is_lost(self, head: Head | None) -> bool:
        """Whether it is a seizure, and ``head`` takes away any level that it had reached."""
        return self.seizure and not set(self._kinds(None)) <= set(self._kinds(head))

    def false_marks(self, head: Head | None) -> int:
        """The marks that ``head`` leaves where there was no seizure."""
        return 0 if self.seizure else self._kinds(head).count("seizure")

    def _kinds(self, head: Head | None) -> list[str]:
        return [event.type for event in self.evidence.doubted(head).events]


@dataclass(frozen=True)
class Trial:
    """Cases judged by the general detector (``before``) and by a personal one (``after``)."""

    seizures: int = 0
    lost: int = 0
    rejected: int = 0
    false_before: int = 0
    false_after: int = 0

    def with_case(self, case: Case, head: Head | None) -> "Trial":
        """One case more."""
        return Trial(
            self.seizures + case.seizure,
            self.lost + case.is_lost(head),
            self.rejected + (not case.seizure),
            self.false_before + case.false_marks(None),
            self.false_after + case.false_marks(head),
        )


def try_in_time_order(model: DetectorModel, cases: Sequence[Case]) -> Trial:
    """Judge each case by a head that was fitted to the earlier ones alone, once there is one."""
    trial = Trial()
    for count, case in enumerate(cases):
        if head := fit_head(model, cases[:count]):
            trial = trial.with_case(case, head)
    return trial


def fit_head(model: DetectorModel, cases: Sequence[Case]) -> Head | None:
    """Tell this person's false marks from seizures: their own, and the model's exemplars.

    Without the exemplars, a wearer with few seizures would teach it to doubt everything.
    Returns None if there is no false mark to learn from.
    """
    false, own = ([c for c in cases if c.seizure == label and c.features] for label in (0, 1))
    if not false:
        return None
    exemplars = np.frombuffer(model.exemplars, "<f2").reshape(-1, model.features).astype(float)
    mean, scale = exemplars.mean(axis=0), float(exemplars.std(axis=0).mean()) + 1e-6
    parts = [(exemplars, 0, 1.0)]
    parts += [(np.array(case.features), 0, 1 / len(own)) for case in own]
    parts += [(np.array(case.features), 1, 1 / len(false)) for case in false]
    sizes = [len(rows) for rows, _, _ in parts]
    weights = _logistic(
        (np.concatenate([rows for rows, _, _ in parts]) - mean) / scale,
        np.repeat([label for _, label, _ in parts], sizes),
        np.repeat([share / len(rows) for rows, _, share in parts], sizes),
    ) * (_GAIN / scale)
    bias = -float(np.quantile(exemplars @ weights, _SPARED))
    # This ends: with a bias low enough, the head doubts none of their steps.
    while any(case.is_lost(Head(tuple(weights.tolist()), bias)) for case in own):
        bias -= 0.5
    return Head(tuple(weights.tolist()), bias)


def _logistic(rows: _Floats, labels: _Floats, shares: _Floats) -> _Floats:
    """The weights of a ridge logistic regression, by Newton's method. A device has no SciPy."""
    rows = np.column_stack((rows, np.ones(len(rows))))
    ridge = np.diag([_RIDGE] * (rows.shape[1] - 1) + [1e-6])
    weights = np.zeros(rows.shape[1])
    for _ in range(10):
        chance = 0.5 + 0.5 * np.tanh(rows @ weights / 2)
        slope = rows.T @ (shares * (chance - labels)) + ridge @ weights
        curvature = (rows.T * (shares * chance * (1 - chance))) @ rows + ridge
        weights -= np.linalg.solve(curvature, slope)
    return weights[:-1]
