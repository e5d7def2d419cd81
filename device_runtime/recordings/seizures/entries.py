"""A seizure as a list gives it, before it has a place in the stream."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SEIZURES
from device_runtime.recordings.tables.dates import DAY_S

_SEIZURE = re.compile(
    r"(?<![a-z])(?:sz|seiz|anfall|(?:ictal|cris[ei]s?|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz)(?![a-z]))"
)
# In a diary these are seizures. Among a technician's notes they may only describe one.
_KIND = re.compile(
    r"(?<![a-z])(?:convuls|a?tonic|(?:myo)?clon|absence|focal|partial|generali|gtc|fit)"
)
_NOT_ONE = re.compile(
    r"\?|(?<![a-z])(?:no|not|non|pre|post|inter|false|free|possibl\w*|suspect\w*|rejected|button"
    r"|detect\w*|alarm|medic\w*|kein\w*)(?![a-z])"
)


def mentions_seizure(label: str) -> bool:
    return bool(_SEIZURE.search(label.casefold()) or _KIND.search(label.casefold()))


def is_denied(label: str) -> bool:
    """Whether a label denies or doubts, as ``no seizure``, ``post-ictal`` and ``sz?`` do."""
    return bool(_NOT_ONE.search(label.casefold()))


def is_seizure(label: str) -> bool:
    # SzCORE's types, such as sz_gen_nm, are seizures whatever words follow.
    return label.casefold().startswith(("sz_", "sz-")) or (
        bool(_SEIZURE.search(label.casefold())) and not is_denied(label)
    )


@dataclass(frozen=True)
class ListedSeizure:
    """One seizure. Exactly one of ``onset_s``, ``clock_s`` and ``moment`` is set.

    Attributes:
        where: The list and the line, for messages.
        file: The recording, when the list names it.
        onset_s: Seconds from the start of that recording.
        clock_s: A time of day, in seconds since midnight.
        moment: A date and time.
    """

    where: str
    duration_s: float
    file: str | None = None
    onset_s: float | None = None
    clock_s: float | None = None
    moment: datetime | None = None


@dataclass
class SeizureList:
    """What one file says.

    Attributes:
        files: Every recording that it names, even without a seizure, and the time of day at
            which it says that each starts.
    """

    path: Path
    entries: list[ListedSeizure] = field(default_factory=list)
    files: dict[str, float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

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

    def note_skipped(self, labels: set[str]) -> None:
        if labels:
            shown = ", ".join(repr(label[:40]) for label in sorted(labels)[:5])
            self.notes.append(
                f"{self.path.name}: {shown}{' and more' * (len(labels) > 5)}: not counted as a "
                "seizure (label it sz if it is one)"
            )
