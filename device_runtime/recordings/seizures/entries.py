"""A seizure as a list gives it, before it has a place in the stream."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SEIZURES
from device_runtime.recordings.seizures.labels import (
    Meaning,
    mentions_seizure,
    names_an_aspect,
    says_onset,
)
from device_runtime.recordings.tables.dates import DAY_S

POINT_S = 2
"""A mark shorter than this has no real duration: programs give a point a second, or a sample."""

_LONGEST_PAIR_S = 4 * 3600
_REMARK_S = 60  # A second mark this soon is of the same seizure.
_ASPECTS_S = 600  # The onsets, or the ends, in the EEG and in the patient lie closer than this.
_USUAL_S = 300  # Few seizures last longer.
_QUOTED = 5


@dataclass(frozen=True)
class ListedSeizure:
    """One seizure. Exactly one of ``onset_s``, ``clock_s`` and ``moment`` is set.

    Attributes:
        where: The list and the line, for messages.
        file: The recording, when the list names it.
        onset_s: Seconds from the start of that recording.
        clock_s: A time of day, in seconds since midnight.
        moment: A date and time.
        home: The zone in which the list says that the patient was.
        text: The label, or else the row, that made it a seizure.
    """

    where: str
    duration_s: float
    file: str | None = None
    onset_s: float | None = None
    clock_s: float | None = None
    moment: datetime | None = None
    home: tzinfo | None = None
    text: str = ""

    def seconds_after(self, other: "ListedSeizure") -> float:
        """Infinite when the two cannot be compared."""
        if self.file == other.file:
            if self.onset_s is not None and other.onset_s is not None:
                return self.onset_s - other.onset_s
            if self.clock_s is not None and other.clock_s is not None:
                return (self.clock_s - other.clock_s) % DAY_S
            if self.moment and other.moment:
                return self.moment.timestamp() - other.moment.timestamp()
        return float("inf")


@dataclass
class Uncounted:
    """A text that might have meant a seizure: where it first stands, and how often."""

    text: str
    where: str
    count: int = 1


@dataclass
class SeizureList:
    """What one file says.

    Attributes:
        files: Every recording that it names, even without a seizure, and the time of day at
            which it says that each starts.
        uncounted: By their texts.
        denies: It marks some time as free of seizures.
        others: The annotations that say nothing of seizures, as far as we can tell.
    """

    path: Path
    entries: list[ListedSeizure] = field(default_factory=list)
    files: dict[str, float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    uncounted: dict[str, Uncounted] = field(default_factory=dict)
    denies: bool = False
    others: Counter[str] = field(default_factory=Counter)

    def add(self, entry: ListedSeizure) -> None:
        if len(self.entries) == MAX_SEIZURES:
            raise RecordingError(
                f"{self.path} is over the limit of {MAX_SEIZURES} seizures: split it"
            )
        if not abs(entry.onset_s or 0) < 1e9:
            raise RecordingError(
                f"{entry.where}: an onset of {entry.onset_s:g} s is impossible: mend it"
            )
        if not 0 <= entry.duration_s < 1e9:
            raise RecordingError(
                f"{entry.where}: the seizure ends before it starts, or never: mend it"
            )
        self.entries.append(entry)

    def onset_s(self, entry: ListedSeizure) -> float | None:
        """Seconds into the entry's recording, if the list alone tells."""
        start_s = self.files.get(entry.file or "")
        if entry.clock_s is None or start_s is None:
            return entry.onset_s
        return (entry.clock_s - start_s) % DAY_S

    def add_marks(
        self, marks: list[tuple[Meaning, ListedSeizure]], *, remarks: bool = False
    ) -> None:
        """Onsets and ends, in order of time. Each end closes the onset before it.

        Args:
            remarks: People may have marked one onset twice, as they do among annotations.
        """
        before = len(self.entries)
        unsure: list[ListedSeizure] = []
        for (meaning, mark), inside in zip(marks, _inside(marks), strict=True):
            last = self.entries[-1] if len(self.entries) > before else None
            since_s = mark.seconds_after(last) if last else float("inf")
            other_aspect = bool(last) and names_an_aspect(mark.text) and since_s < float("inf")
            if (
                last
                and meaning is Meaning.ONSET
                and max(last.duration_s, mark.duration_s) < POINT_S
            ):
                other_aspect &= mark.text not in last.text and 0 <= since_s < _ASPECTS_S
                if other_aspect or inside or (remarks and since_s < _REMARK_S):
                    self.entries[-1] = replace(last, text=f"{last.text} + {mark.text}"[:200])
                    continue
                unsure += [mark] * (mark.onset_s is not None and 0 < since_s < _USUAL_S)
            if meaning is Meaning.ONSET:
                self.add(mark)
            elif last and 0 <= since_s <= _latest_end_s(last, other_aspect):
                self.entries[-1] = replace(
                    last,
                    duration_s=max(last.duration_s, round(since_s, 6)),
                    text=f"{last.text} + {mark.text}"[:200],
                )
            else:
                self.leave_out(mark.text, mark.where)
                self.notes.append(
                    f"{mark.where}: {mark.text[:40]!r} ends a seizure that has no start"
                )
        if unsure:
            self.notes.append(
                f"{unsure[0].where}: {unsure[0].text[:40]!r} is counted as a new seizure, though "
                f"the one just before has no end ({len(unsure)} like it; --end-label TEXT or "
                "--ignore-label TEXT settles it)"
            )

    def leave_out(self, text: str, where: str) -> None:
        if text in self.uncounted:
            self.uncounted[text].count += 1
        elif len(self.uncounted) < MAX_SEIZURES:
            self.uncounted[text] = Uncounted(text, where)

    def note_assumed(self, texts: Iterable[str]) -> None:
        """Of marks that were counted, though they do not clearly say seizure and nothing else."""
        if texts := list(dict.fromkeys(texts)):
            shown = ", ".join(repr(text[:60]) for text in texts[:_QUOTED])
            self.notes.append(
                f"{self.path.name}: marks that say {shown}{' and more' * (len(texts) > _QUOTED)} "
                "are counted as seizures (--ignore-label TEXT leaves one out)"
            )

    def note_uncounted(self) -> None:
        if texts := sorted(self.uncounted, key=lambda text: not mentions_seizure(text)):
            shown = ", ".join(repr(text[:60]) for text in texts[:_QUOTED])
            self.notes.append(
                f"{self.path.name}: {shown}{' and more' * (len(texts) > _QUOTED)}: not counted as "
                "a seizure (--onset-label TEXT counts one, and --ignore-label TEXT hides it)"
            )


def _inside(marks: list[tuple[Meaning, ListedSeizure]]) -> list[bool]:
    """Which marks stand between one that says "onset" and its end, and so only describe it."""
    inside, opened = [False] * len(marks), None
    for at, (meaning, mark) in enumerate(marks):
        if meaning is Meaning.ONSET:
            opened = at if says_onset(mark.text) else opened
        elif opened is not None:
            if mark.seconds_after(marks[opened][1]) < _ASPECTS_S:
                inside[opened + 1 : at] = [True] * (at - opened - 1)
            opened = None
    return inside


def _latest_end_s(seizure: ListedSeizure, other_aspect: bool) -> float:
    if seizure.duration_s >= POINT_S:
        return seizure.duration_s + (_ASPECTS_S if other_aspect else _REMARK_S)
    # "EEG end" may as well be the end of the recording.
    return 3 * _ASPECTS_S if other_aspect else _LONGEST_PAIR_S
