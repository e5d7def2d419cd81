"""The seizure diary: marks from the detector, the phone and the user, and which of them count."""

from collections.abc import Iterable
from dataclasses import dataclass

POSSIBLE, CONFIRMED, REJECTED = STATUSES = ("possible", "confirmed", "rejected")

DEFAULT_DURATION_S = 60.0
"""Stands in where nobody timed the seizure. Training and scoring depend on the onset."""

SAME_SEIZURE_S = 300.0
"""A mark this soon after a seizure's end is that seizure again, as when the phone reports it."""


@dataclass(frozen=True)
class DiaryEntry:
    """One mark.

    Attributes:
        onset_s: In stream time.
        source: ``detector``, ``phone`` or ``user``.
        status: One of `STATUSES`.
    """

    id: int
    onset_s: float
    duration_s: float | None
    source: str
    status: str
    note: str


@dataclass(frozen=True)
class ConfirmedSeizure:
    onset_s: float
    duration_s: float


def confirmed_seizures(entries: Iterable[DiaryEntry]) -> list[ConfirmedSeizure]:
    """The confirmed seizures in order, each once however many marks it has."""
    seizures: list[ConfirmedSeizure] = []
    for entry in sorted(entries, key=lambda entry: entry.onset_s):
        if entry.status != CONFIRMED:
            continue
        last = seizures[-1] if seizures else None
        if last is None or entry.onset_s > last.onset_s + last.duration_s + SAME_SEIZURE_S:
            seizures.append(ConfirmedSeizure(entry.onset_s, entry.duration_s or DEFAULT_DURATION_S))
    return seizures
