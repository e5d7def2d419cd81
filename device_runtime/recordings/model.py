"""What every reader of a file produces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

from device_runtime.errors import RecordingError
from device_runtime.stream import Block, StreamInfo


class EmptyRecordingError(RecordingError):
    """A file has a header and no samples, as when recording stopped at once."""


@dataclass(frozen=True, order=True)
class _Span:
    onset_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


@dataclass(frozen=True)
class SeizureSpan(_Span):
    """In seconds since the stream began. A duration of 0 means that it is not known."""


@dataclass(frozen=True)
class Gap(_Span):
    """Time without samples, in seconds since the stream began."""


@dataclass(frozen=True)
class Annotation:
    """A text of an EDF+ file, in seconds since its first sample."""

    onset_s: float
    duration_s: float | None
    text: str


@dataclass(frozen=True)
class Channel:
    """An EEG channel as its file has it. ``unit`` is empty when the file states none."""

    name: str
    label: str
    rate_hz: float
    unit: str


@dataclass(frozen=True)
class IgnoredChannel:
    label: str
    reason: str


@dataclass(frozen=True)
class Stretch:
    """Samples ``start`` to ``end`` of a stream, recorded without a gap."""

    start: int
    end: int


class SignalFile(Protocol):
    """One file of EEG, in µV. It holds no file open between reads.

    Attributes:
        notes: What was odd about the file, and how it was taken.
    """

    path: Path
    info: StreamInfo
    channels: Sequence[Channel]
    ignored: Sequence[IgnoredChannel]
    runs: Sequence[Stretch]
    notes: list[str]

    def blocks(self) -> Iterator[Block]:
        """All the samples, counted from the file's first."""

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        """A few short stretches, cheaply, to judge amplitude and mains by."""

    def annotations(self) -> Sequence[Annotation]:
        """The texts stored in the file itself."""


@dataclass(frozen=True)
class Part:
    """A file whose first sample is at ``start_s`` in the stream, and at ``start`` by the clock."""

    file: SignalFile
    start_s: float
    start: datetime | None

    @property
    def end_s(self) -> float:
        return self.start_s + self.file.runs[-1].end / self.file.info.rate_hz


def lead_seizures(seizures: Sequence[SeizureSpan], spacing_s: float) -> list[SeizureSpan]:
    """The first seizure, and each that starts ``spacing_s`` or more after all before it ended."""
    leads = []
    quiet_since_s = float("-inf")
    for seizure in sorted(seizures, key=lambda seizure: seizure.onset_s):
        if seizure.onset_s - quiet_since_s >= spacing_s:
            leads.append(seizure)
        quiet_since_s = max(quiet_since_s, seizure.onset_s + seizure.duration_s)
    return leads
