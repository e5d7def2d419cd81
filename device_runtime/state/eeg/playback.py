"""The recorder's files read back: a stretch in stream time, or all of them as a patient."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from device_runtime.dsp.montage import Montage
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.state.diary import confirmed_seizures
from device_runtime.state.eeg.files import EegFile
from device_runtime.state.journal import Journal
from device_runtime.stream import Block, StreamInfo

_LONGEST_UNCOUNTED_S = 90 * 86_400  # A greater leap is a clock that was set, not time that passed.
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
            edf = EdfFile(file.path, ReadOptions(units="uV"))
        except (InputError, OSError) as error:
            _log.warning("%s is left out: %s", file.path.name, error)
            continue
        fraction_s = edf.info.start.microsecond / 1e6 if edf.info.start else 0.0
        opened.append(RecordedFile(edf, file.start_s + fraction_s))
    return opened


class RecordedPatient:
    """A device's EEG and confirmed seizures, as a source for training.

    Its time is stream time, plus the downtime that the device could not count when it restarted.
    Otherwise the evening before a reboot could pass for the minutes before a morning's seizure.
    It has the channels and rate of the latest file; a file without them is a gap.
    """

    def __init__(self, journal: Journal, files: Sequence[EegFile]) -> None:
        opened = open_files(files)
        if not opened:
            raise InputError(f"{journal.path.parent} holds no EEG: record some with run --state")
        clock, latest = journal.clock(), opened[-1].edf.info
        self._uncounted = [
            (t, math.floor(min(seconds, _LONGEST_UNCOUNTED_S))) for t, seconds in clock.uncounted
        ]
        began = clock.at(opened[0].start_s)
        start = began and began.replace(tzinfo=None) - timedelta(seconds=self.at(opened[0].start_s))
        mains_hz = next((entry["mains_hz"] for entry in journal.latest("start")), None)
        self.info = StreamInfo(latest.channels, latest.rate_hz, mains_hz, start=start)
        self.seizures = [
            replace(seizure, onset_s=self.at(seizure.onset_s))
            for seizure in confirmed_seizures(journal.diary())
        ]
        self._files = [(file, montage) for file in opened if (montage := self._montage(file))]
        if left_out := len(opened) - len(self._files):
            _log.warning("%d files with other channels or another rate are left out", left_out)

    def at(self, t: float) -> float:
        """Stream time ``t`` on this source's time line."""
        return t + sum(seconds for since_t, seconds in self._uncounted if since_t <= t)

    def blocks(self) -> Iterator[Block]:
        position = 0
        for file, montage in self._files:
            for block in map(montage.apply, file.blocks(self.at(file.start_s) - file.start_s)):
                skipped = max(position - block.start, 0)  # Rounding may join files a sample early.
                position = max(position, block.end)
                if skipped < block.end - block.start:
                    yield Block(block.start + skipped, block.samples_uv[:, skipped:])

    def _montage(self, file: RecordedFile) -> Montage | None:
        if not math.isclose(file.edf.info.rate_hz, self.info.rate_hz):
            return None
        try:
            return Montage(replace(file.edf.info, rails_uv=None), self.info.channels)
        except InputError:
            return None
