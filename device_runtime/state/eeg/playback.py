"""The recorder's files read back: a stretch in stream time, or all of them as a patient."""

import logging
import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import compress

import numpy as np

from device_runtime.dsp.montage import Montage, can_derive
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.state.diary import confirmed_seizures
from device_runtime.state.eeg.files import INVERTED, EegFile
from device_runtime.state.history import TrueTime
from device_runtime.state.journal import Journal, JournalEntry
from device_runtime.stream import Block, StreamInfo

# The first release's journal did not record the rails, and knew them only of this amplifier.
_CYTON, _CYTON_RAILS_UV = re.compile("(brainflow:)?cyton", re.IGNORECASE), (-187_500.0, 187_500.0)
_FLIPPED = "flipped to the present setting of invert (if the leads changed too, give --rewired)"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordedFile:
    """One file, and the stream time of its first sample."""

    edf: EdfFile
    start_s: float

    def blocks(self, shift_s: float = 0.0) -> Iterator[Block]:
        """Indexed in stream time, with NaN for the samples that were missing."""
        first = round((self.start_s + shift_s) * self.edf.info.rate_hz)
        signals = [signal for signal in self.edf.header.signals if not signal.is_annotations]
        lowest_uv = np.array([[signal.physical[0] + signal.gain / 2] for signal in signals])
        for block in self.edf.blocks():
            block.samples_uv[block.samples_uv < lowest_uv] = np.nan
            yield Block(first + block.start, block.samples_uv)


def open_files(files: Sequence[EegFile]) -> list[RecordedFile]:
    """A file that cannot be read is reported and left out."""
    opened = []
    for file in files:
        try:
            edf = EdfFile(file.path, ReadOptions(units="uV"), every_signal=True)
        except (InputError, OSError) as error:
            _log.warning("%s is left out: %s", file.path.name, error)
            continue
        fraction_s = edf.info.start.microsecond / 1e6 if edf.info.start else 0.0
        opened.append(RecordedFile(edf, file.start_s + fraction_s))
    return opened


class RecordedPatient:
    """A device's EEG and confirmed seizures, in `TrueTime`, as a source for training.

    It has the rate, rails and polarity of the latest file. A file at another rate, or without the
    channels, is a gap.

    Args:
        channels: Those to use. By default ``usual`` if they are still recorded, and otherwise the
            latest ones that the seizures share.
        rewired: The leads were swapped when ``invert`` last changed, so that the sign of earlier
            files is in doubt. They are then left out instead of flipped.

    Attributes:
        inverted: The ``invert`` setting whose polarity all of the EEG has.
        files: Each one that is used, and where it ends.
        notes: What was left out or changed.
    """

    def __init__(
        self,
        journal: Journal,
        files: Sequence[EegFile],
        channels: Sequence[str] = (),
        usual: Sequence[str] = (),
        *,
        rewired: bool = False,
    ) -> None:
        starts = list(journal.entries(["start"]))
        parts = [_Part.of(file, starts) for file in open_files(files)]
        if not parts:
            raise InputError(f"{journal.path.parent} holds no EEG: record some with run --state")
        clock, latest = journal.clock(), parts[-1]
        self._true, self.inverted = TrueTime(clock), latest.inverted
        self.seizures = confirmed_seizures(map(self._true.entry, journal.diary()))
        self.notes: list[str] = []
        if usual and not channels and all(can_derive(latest.info.channels, usual)):
            channels = usual
        first_s = parts[0].file.start_s
        began = clock.at(first_s)
        start = began and began.replace(tzinfo=None) - timedelta(seconds=self.at(first_s))
        chosen = Montage(latest.info, channels or self._shared(parts)).info
        self.info = replace(chosen, start=start)
        self._parts = self._usable(parts, rewired)
        self.files = [(part.file.edf.path, self._span_s(part)[1]) for part in self._parts]
        if unused := [name for name in latest.info.channels if name not in chosen.channels]:
            self.notes.append(f"{', '.join(unused)} left out: --channels chooses the electrodes")

    def at(self, t: float) -> float:
        """Stream time ``t`` on this source's time line."""
        return self._true.at(t)

    def blocks(self) -> Iterator[Block]:
        position = 0
        for part in self._parts:
            file, montage = part.file, Montage(part.info, self.info.channels)
            sign = np.float32(1 if part.inverted == self.inverted else -1)
            for block in map(montage.apply, file.blocks(self.at(file.start_s) - file.start_s)):
                skipped = max(position - block.start, 0)  # Rounding may join files a sample early.
                position = max(position, block.end)
                if skipped < block.end - block.start:
                    yield Block(block.start + skipped, sign * block.samples_uv[:, skipped:])

    def _span_s(self, part: "_Part") -> tuple[float, float]:
        start_s = self.at(part.file.start_s)
        return start_s, start_s + part.file.edf.runs[-1].end / part.info.rate_hz

    def _seizures_in(self, parts: Sequence["_Part"]) -> int:
        spans_s = [self._span_s(part) for part in parts]
        return sum(any(a < each.onset_s <= b for a, b in spans_s) for each in self.seizures)

    def _shared(self, parts: Sequence["_Part"]) -> tuple[str, ...]:
        """Going back in time, a seizure that shares none with the later ones is passed over."""
        shared = parts[-1].info.channels
        for part in reversed(parts):
            if not set(shared) <= set(part.info.channels) and self._seizures_in([part]):
                shared = tuple(compress(shared, can_derive(part.info.channels, shared))) or shared
        return shared

    def _usable(self, parts: Sequence["_Part"], rewired: bool) -> list["_Part"]:
        groups: dict[str, list[_Part]] = {}
        for part in parts:
            held = can_derive(part.info.channels, self.info.channels)
            lacking = [name for name, ok in zip(self.info.channels, held, strict=True) if not ok]
            fate = ""
            if not math.isclose(part.info.rate_hz, self.info.rate_hz, rel_tol=1e-5):
                fate = f"left out, for a rate of {part.info.rate_hz:g} Hz"
            elif lacking:
                fate = f"left out, for lack of {', '.join(lacking)}"
            elif part.inverted != self.inverted:
                fate = "left out, for the other setting of invert" if rewired else _FLIPPED
            groups.setdefault(fate, []).append(part)
        for fate, group in groups.items():
            if fate:
                hours = sum(end - start for start, end in map(self._span_s, group)) / 3600
                amount = (
                    f"{hours:.1f} hours of EEG, with {self._seizures_in(group)} of the seizures"
                )
                self.notes.append(f"{amount}: {fate}")
        kept = [*groups.get("", ()), *groups.get(_FLIPPED, ())]
        return sorted(kept, key=lambda part: part.file.start_s)


@dataclass(frozen=True)
class _Part:
    """A file, and its stream as the device knew it. EDF has only the file's own range."""

    file: RecordedFile
    info: StreamInfo
    inverted: bool

    @classmethod
    def of(cls, file: RecordedFile, starts: Sequence[JournalEntry]) -> "_Part":
        index = bisect_right(starts, file.start_s + 1, key=lambda start: start["t"])
        start, stored = starts[index - 1] if index else {}, file.edf.info
        count = len(stored.channels)
        names, rails_uv = start.get("channels") or (), start.get("rails_uv") or ()
        if "rails_uv" not in start and _CYTON.match(start.get("source", "")):
            rails_uv = [_CYTON_RAILS_UV] * count
        info = StreamInfo(
            tuple(names) if len(names) == count else stored.channels,
            stored.rate_hz,
            start.get("mains_hz"),
            tuple((low, high) for low, high in rails_uv) if len(rails_uv) == count else None,
        )
        return cls(file, info, file.edf.header.signals[0].prefiltering == INVERTED)
