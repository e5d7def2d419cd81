"""Seizures that seem to begin before their label, as those of a diary often do.

A late label puts the seizure itself where the warning is due, so that a model which only detects
seizures would pass for one that predicts them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from device_runtime.state.diary import REJECTED, SAME_SEIZURE_S, DiaryEntry, marks_by_seizure

SEARCHED_S = 3600
"""How far before a label the detector looks."""
ON_TIME_S = 30
"""A mark may lead its label by this much, since the detector dates it by whole spectrograms."""
CONFIRMING_S = 60
"""A mark up to this long after a label shows that a seizure did begin there."""


class Onset(Protocol):
    """A labelled seizure."""

    @property
    def onset_s(self) -> float: ...
    @property
    def duration_s(self) -> float | None: ...


@dataclass(frozen=True)
class LateLabel:
    """A seizure that is labelled at ``onset_s``, and that the detector sees from ``began_s``."""

    onset_s: float
    began_s: float

    @property
    def words(self) -> str:
        """As the predicate of a sentence."""
        return f"seems to begin {(self.onset_s - self.began_s) / 60:.1f} min earlier"


def late_labels(seizures: Iterable[Onset], marks_s: Sequence[float]) -> list[LateLabel]:
    """Each seizure that has a mark of the detector in the hour before its label, and none at it."""
    found, since_s = [], float("-inf")
    for seizure in sorted(seizures, key=lambda seizure: seizure.onset_s):
        onset_s = seizure.onset_s
        from_s = max(since_s, onset_s - SEARCHED_S)
        near_s = [t for t in marks_s if from_s <= t <= onset_s + CONFIRMING_S]
        if near_s and max(near_s) < onset_s - ON_TIME_S:
            found.append(LateLabel(onset_s, min(near_s)))
        since_s = max(since_s, onset_s + (seizure.duration_s or 0) + SAME_SEIZURE_S)
    return found


def late_entries(diary: Sequence[DiaryEntry]) -> dict[int, LateLabel]:
    """`late_labels` of a diary by entry, from the marks that the device made and nobody rejected.

    The diary must be in `TrueTime`. An entry that began as the detector's own mark has its onset
    from the EEG, and is never late.
    """
    marks_s = [e.onset_s for e in diary if e.source == "detector" and e.status != REJECTED]
    firsts = [first for first, *_ in marks_by_seizure(diary)]
    ids = {entry.onset_s: entry.id for entry in firsts}
    return {ids[late.onset_s]: late for late in late_labels(firsts, marks_s)}
