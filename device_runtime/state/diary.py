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
        sustained: The detector's evidence lasted.
        unsure: Somebody looked and could not tell. The status stays ``possible``.
        kind: The type of seizure, in the household's words.
        rescue: The rescue medicine that was given.
        marked_s: The onset as the detector gave it, wherever ``onset_s`` has been moved since.
        unix_s: The time of day, if it was entered for a time that the device had not recorded.
            The journal then works out ``onset_s`` and ``early_s`` whenever it is read.
        early_s: For a seizure in a time switched off that stream time did not count, ``onset_s``
            is the next start, and the seizure began this long before it.
    """

    id: int
    onset_s: float
    duration_s: float | None
    source: str
    status: str
    note: str
    sustained: bool = False
    unsure: bool = False
    kind: str = ""
    asleep: bool | None = None
    rescue: str = ""
    marked_s: float | None = None
    unix_s: float | None = None
    early_s: float = 0.0

    @property
    def waiting(self) -> bool:
        """Whether nobody has looked at it yet."""
        return self.status == POSSIBLE and not self.unsure


@dataclass(frozen=True)
class MedicineChange:
    """``day`` is an ISO date."""

    id: int
    day: str
    text: str


@dataclass(frozen=True)
class ConfirmedSeizure:
    onset_s: float
    duration_s: float


def confirmed_seizures(entries: Iterable[DiaryEntry]) -> list[ConfirmedSeizure]:
    """The confirmed seizures in order, each once however many marks it has."""
    return [
        ConfirmedSeizure(first.onset_s, first.duration_s or DEFAULT_DURATION_S)
        for first, *_ in marks_by_seizure(entries)
    ]


def marks_by_seizure(entries: Iterable[DiaryEntry]) -> list[list[DiaryEntry]]:
    """The confirmed entries in order, with those of one seizure together."""
    seizures: list[list[DiaryEntry]] = []
    for entry in sorted(entries, key=lambda entry: (entry.onset_s, -entry.early_s)):
        if entry.status != CONFIRMED:
            continue
        if seizures and _same_seizure(seizures[-1][0], entry):
            seizures[-1].append(entry)
        else:
            seizures.append([entry])
    return seizures


def _same_seizure(first: DiaryEntry, later: DiaryEntry) -> bool:
    apart_s = abs(later.onset_s - later.early_s - first.onset_s + first.early_s)
    return apart_s <= (first.duration_s or DEFAULT_DURATION_S) + SAME_SEIZURE_S
