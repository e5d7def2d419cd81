"""BrainVision, EEGLAB, FIF and Nihon Kohden, read by MNE a block at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from device_runtime.errors import RecordingError
from device_runtime.recordings.channels import Candidate, choose_eeg
from device_runtime.recordings.libraries.formats import format_of, library, unreadable
from device_runtime.recordings.limits import MAX_FILE_RATE_HZ
from device_runtime.recordings.model import Annotation, Channel, IgnoredChannel, Stretch
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import Block, StreamInfo

_READERS = {
    "BrainVision": "read_raw_brainvision",
    "EEGLAB": "read_raw_eeglab",
    "FIF": "read_raw_fif",
    "Nihon Kohden": "read_raw_nihon",
}
_BLOCK_VALUES = 1 << 18
_SPLICE = re.compile(r"boundary|new segment.*|(?:bad|edge) boundary", re.IGNORECASE)
_SKIP = "BAD_ACQ_SKIP"


class MneFile:
    """A `SignalFile`."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.notes: list[str] = []
        self._format = format_of(path) or ""
        self._mne = library("mne", path)
        with self._reading():
            self._raw = raw = getattr(self._mne.io, _READERS[self._format])(path, preload=False)
        rate_hz = round(float(raw.info["sfreq"]), 4)
        if not raw.n_times or not 1 <= rate_hz <= MAX_FILE_RATE_HZ:
            raise RecordingError(
                f"{path} has {raw.n_times} samples at {rate_hz:g} Hz: export it again"
            )
        stored = [self._stored_unit(name) for name in raw.ch_names]
        signals = [
            Candidate(name, rate_hz, unit, None if kind == "eeg" else f"its type is {kind}")
            for name, unit, kind in zip(raw.ch_names, stored, raw.get_channel_types(), strict=True)
        ]
        used, ignored = choose_eeg(path, signals, options.units, options.channels)
        self.channels: Sequence[Channel] = tuple(used.values())
        self.ignored: Sequence[IgnoredChannel] = ignored
        self._picks = list(used)
        # MNE gives volts, by the file's own units. The user may know better.
        self._gains = np.array(
            [[1e6 * _factor(channel.unit) / _factor(stored[i])] for i, channel in used.items()]
        )
        self.info = StreamInfo(tuple(c.name for c in self.channels), rate_hz, start=self._start())
        self.runs: Sequence[Stretch] = self._find_runs()

    def blocks(self) -> Iterator[Block]:
        step = max(1, min(round(30 * self.info.rate_hz), _BLOCK_VALUES // len(self._raw.ch_names)))
        for run in self.runs:
            for first in range(run.start, run.end, step):
                yield self._block(first, min(first + step, run.end))

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        run = max(self.runs, key=lambda run: run.end - run.start)
        count = min(run.end - run.start, round(duration_s * self.info.rate_hz))
        for first in sorted(
            {run.start + (run.end - run.start - count) * n // 6 for n in (1, 3, 5)}
        ):
            yield self._block(first, first + count)

    def annotations(self) -> Sequence[Annotation]:
        return [
            Annotation(
                round(float(mark["onset"] - self._raw.first_time), 6),
                # BrainVision gives a mere point the length of one sample.
                round(float(mark["duration"]), 6)
                if mark["duration"] * self.info.rate_hz > 1.5
                else None,
                re.sub("^(?:Comment|Stimulus|Response)/", "", str(mark["description"])),
            )
            for mark in self._raw.annotations
        ]

    def _block(self, first: int, end: int) -> Block:
        with self._reading(), np.errstate(over="ignore"):
            volts = self._raw.get_data(self._picks, first, end)
            return Block(first, (volts * self._gains).astype(np.float32))

    def _stored_unit(self, name: str) -> str:
        unit = getattr(self._raw, "_orig_units", {}).get(name, "")
        return str(unit) if microvolts_per(unit) else "V" if self._format == "FIF" else "uV"

    def _start(self) -> datetime | None:
        start: datetime | None = self._raw.info["meas_date"]
        if start is None or start.year <= 1970:
            return None
        # MNE calls every time UTC. Only FIF's is; the others were read off the local clock.
        start = start if self._format == "FIF" else start.replace(tzinfo=None)
        return start + timedelta(seconds=float(self._raw.first_time))

    def _find_runs(self) -> list[Stretch]:
        runs, first, total, splices = [], 0, int(self._raw.n_times), set()
        for mark in self.annotations():
            at = round(mark.onset_s * self.info.rate_hz)
            if mark.text == _SKIP and mark.duration_s:
                runs.append(Stretch(first, at))
                first = max(first, at + round(mark.duration_s * self.info.rate_hz))
            elif (mark.text == _SKIP or _SPLICE.fullmatch(mark.text)) and 1 < at < total - 1:
                splices.add(mark.onset_s)
        if splices:
            self.notes.append(
                f"it was paused or cut at {len(splices)} places, first at {min(splices):g} s, and "
                "the pieces are read as one: its own marks stay right, but later clock times do not"
            )
        runs = [run for run in [*runs, Stretch(first, total)] if run.end > run.start]
        return runs or [Stretch(0, total)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._mne.use_log_level("error"):
                yield
        except Exception as error:  # What MNE raises on a damaged file has no common root.
            raise unreadable(self.path, error) from error


def _factor(unit: str) -> float:
    return microvolts_per(unit) or 1.0
