"""Which seizures count, which train and which test, and which windows carry which label.

The plan follows from the annotations and the times that were recorded, never from the signal.
So a test seizure with bad signal is a miss, and cannot change what was fitted before it.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings import SeizureSpan, lead_seizures
from training.evaluation import Spans
from training.prediction.data.patient import Patient
from training.prediction.data.windows import Floats, Mask, Rows, Windows, spread_over
from training.prediction.settings import MIN_SEIZURES, Settings
from training.runs import Fold, Role, RunSeizure

TRAINING_SHARE = 0.6
MIN_RECORDED_SHARE = 0.5
SEIZURES_TO_VALIDATE = 4
"""The fewest of which the split leaves two to test."""


@dataclass(frozen=True)
class Plan:
    """Every seizure in order, with its role, and the end of the recording."""

    settings: Settings
    seizures: tuple[RunSeizure, ...]
    first_split_s: float
    end_s: float

    def onsets_s(self, *roles: str) -> Floats:
        """Of the seizures with these roles."""
        return np.array([each.onset_s for each in self.seizures if each.role in roles], np.float64)

    def folds(self, window_s: float) -> list[Fold]:
        """A model is put to work once the postictal time of its last seizure is over."""
        cuts_s = [self.first_split_s]
        if self.settings.chronological:
            cuts_s += self.onsets_s("test").tolist()[:-1]
        recovered_s = {each.onset_s: self._recovered_s(each) for each in self.seizures}
        edges_s = [math.ceil(recovered_s.get(cut, cut) / window_s) * window_s for cut in cuts_s]
        edges_s = [min(edge_s, self.end_s) for edge_s in (*edges_s, self.end_s)]
        folds = [Fold(*each) for each in zip(cuts_s, edges_s, edges_s[1:], strict=False)]
        return folds + [Fold(self.end_s, self.end_s, self.end_s)] * self.settings.chronological

    def label(self, windows: Windows, until_s: float) -> tuple[Rows, Rows, Floats]:
        """The training windows up to a time: rows, the seizure that each leads to, and how soon."""
        settings, t = self.settings, windows.t
        known = [each for each in self.seizures if each.onset_s <= until_s]
        onsets_s = np.array([*(each.onset_s for each in known), math.inf])
        recovered_s = np.maximum.accumulate([-math.inf, *map(self._recovered_s, known)])
        following = np.searchsorted(onsets_s, t)
        until_onset_s = onsets_s[following] - t
        keep = windows.trusted & (t <= until_s) & (until_onset_s >= settings.sph_s)
        keep &= t - windows.window_s >= recovered_s[following]
        counts = np.array([*(each.role != "dropped" for each in known), False])
        if len(self.onsets_s("train")):
            near = until_onset_s < settings.training_s
            # The end of the record may lead up to a seizure that nobody knows of yet.
            far = keep & ~near & (t <= until_s - settings.sph_s - settings.sop_s)
            keep &= counts[following] & near
            if settings.all_hours:
                _fill_the_day(keep, far, t)
        rows = np.flatnonzero(keep)
        number = np.cumsum(counts) - counts
        return rows, number[following[rows]], until_onset_s[rows]

    def _recovered_s(self, seizure: RunSeizure) -> float:
        return seizure.onset_s + max(seizure.duration_s, self.settings.left_out_s)


def _fill_the_day(keep: Mask, far: Mask, t: Floats) -> None:
    """Top up each hour of the day from ``far``, over all days. It adds at most threefold."""
    hour, level = t % 86_400 // 3600, int(keep.sum()) // 8
    for each in range(24):
        if (lacking := level - int(keep[hour == each].sum())) > 0:
            keep[spread_over(np.flatnonzero(far & (hour == each)), lacking)] = True


def seizure_roles(
    labelled: Sequence[SeizureSpan], recorded: Spans, settings: Settings
) -> list[RunSeizure]:
    """Drop the seizures that cannot be used, and split the rest if they are enough to train on."""
    leads = {each.onset_s for each in lead_seizures(labelled, settings.spacing_s)}
    seizures: list[RunSeizure] = []
    for each in sorted(labelled, key=lambda seizure: seizure.onset_s):
        due_s = each.onset_s - settings.sph_s
        # The postictal time of an earlier seizure is no more use than a gap.
        earlier_s = [seizure.onset_s for seizure in seizures]
        watched = recorded - Spans.around(earlier_s, 0, settings.left_out_s)
        reason = ""
        if each.onset_s not in leads or each.onset_s in earlier_s:
            reason = f"less than {settings.spacing_s / 60:g} min after another seizure"
        elif watched.between_s(due_s - settings.sop_s, due_s) < MIN_RECORDED_SHARE * settings.sop_s:
            reason = (
                f"less than half of the time from {(settings.sph_s + settings.sop_s) / 60:g} to "
                f"{settings.sph_s / 60:g} min before onset recorded"
            )
        times_s = float(each.onset_s), float(each.duration_s)
        seizures.append(RunSeizure(*times_s, "dropped" if reason else "test", reason))
    usable_s = [each.onset_s for each in seizures if each.role == "test"]
    if len(usable_s) < MIN_SEIZURES:
        return seizures
    split_s = usable_s[round(TRAINING_SHARE * len(usable_s)) - 1]
    return [_recast(each, split_s, role="train") for each in seizures]


def plan_seizures(patient: Patient, settings: Settings, supervised: bool) -> Plan:
    """Split the lead seizures; or, for a model that needs none and has too few, split the time."""
    recorded = patient.recorded
    if not len(recorded):
        raise InputError("the patient has no recorded EEG: name a folder of recordings")
    seizures = seizure_roles(patient.seizures, recorded, settings)
    if training_s := [each.onset_s for each in seizures if each.role == "train"]:
        split_s = training_s[-1]
    elif supervised:
        raise InputError(_too_few(seizures))
    else:
        split_s = _share_of(recorded, TRAINING_SHARE)
        unused = "in the training period of a model that needs no seizure"
        seizures = [_recast(each, split_s, role="dropped", reason=unused) for each in seizures]
    return Plan(settings, tuple(seizures), split_s, float(recorded.ends_s[-1]))


def _recast(seizure: RunSeizure, split_s: float, role: Role, reason: str = "") -> RunSeizure:
    before = seizure.role == "test" and seizure.onset_s <= split_s
    return replace(seizure, role=role, reason=reason) if before else seizure


def _share_of(recorded: Spans, share: float) -> float:
    """The time by which this share had been recorded."""
    so_far_s = np.cumsum(recorded.ends_s - recorded.starts_s)
    index = np.searchsorted(so_far_s, share * so_far_s[-1])
    return float(recorded.ends_s[index] - (so_far_s[index] - share * so_far_s[-1]))


def _too_few(seizures: Sequence[RunSeizure]) -> str:
    reasons = Counter(each.reason for each in seizures if each.reason)
    dropped = "; ".join(f"{count} dropped: {reason}" for reason, count in reasons.items())
    found = f"found {len(seizures)}, of which {len(seizures) - reasons.total()} can be used"
    remedy = "record more, or shorten --spacing-minutes, --sph-minutes or --sop-minutes"
    if not seizures:
        found, remedy = "found 0", "list them in NAME_events.tsv beside each recording"
    return (
        f"training needs {MIN_SEIZURES} lead seizures, and {found}"
        f"{f' ({dropped})' if dropped else ''}: {remedy}"
    )
