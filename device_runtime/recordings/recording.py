"""One stream made of one or many files."""

import logging
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from device_runtime.dsp.electrodes import electrodes_of, is_unlabelled
from device_runtime.dsp.montage import Montage, can_derive
from device_runtime.errors import InputError, RecordingError
from device_runtime.recordings.channels import socket_of
from device_runtime.recordings.model import Gap, Part, SeizureSpan, Stretch
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.probe import detect_mains
from device_runtime.recordings.rates import Tap, resampled
from device_runtime.recordings.seizures.findings import Findings
from device_runtime.stream import Block, StreamInfo

_log = logging.getLogger(__name__)
_LOGGED_NOTES = 10


class Recording:
    """A recording or a patient folder, as a `Source`. Make one with `open_recording`.

    Attributes:
        parts: Every file, in order of time.
        streamed: The files that have the stream's channels, each with the montage that gives them.
        runs: The stretches of samples between the gaps.
        notes: What was odd, and how it was taken. Each is also logged as a warning.
    """

    def __init__(
        self,
        path: Path,
        parts: Sequence[Part],
        options: ReadOptions,
        find_seizures: Callable[["Recording"], Findings],
    ) -> None:
        self.path = path
        self.parts = tuple(parts)
        self.notes: list[str] = []
        self._find_seizures = find_seizures
        for part in parts:
            for note in part.file.notes:
                self.note(f"{part.file.path.name}: {note}")
        self.streamed = self._choose_channels(options.channels)
        infos = [montage.info for _, montage in self.streamed]
        rates = Counter(info.rate_hz for info in infos)
        rate_hz = max(rates, key=lambda rate: (rates[rate], rate))
        if len(rates) > 1:
            self.note(f"the files differ in rate; all are read at {rate_hz:g} Hz")
        self.info = StreamInfo(
            infos[0].channels,
            rate_hz,
            options.mains_hz or detect_mains([part.file for part, _ in self.streamed]),
            infos[0].rails_uv if len({info.rails_uv for info in infos}) == 1 else None,
            parts[0].start,
        )
        self.runs: list[Stretch] = []
        for run in (self.place(part, run) for part, _ in self.streamed for run in part.file.runs):
            if self.runs and run.start <= self.runs[-1].end:
                self.runs[-1] = replace(self.runs[-1], end=max(run.end, self.runs[-1].end))
            elif run.end > run.start:
                self.runs.append(run)
        if not self.runs:
            raise RecordingError(f"{path} holds less than one sample: record it again")

    @property
    def duration_s(self) -> float:
        """The recorded time, without the gaps."""
        return sum(run.end - run.start for run in self.runs) / self.info.rate_hz

    @property
    def end_s(self) -> float:
        """The time from the stream's start to its end, with the gaps."""
        return self.runs[-1].end / self.info.rate_hz

    @cached_property
    def gaps(self) -> list[Gap]:
        rate_hz = self.info.rate_hz
        return [
            Gap(before.end / rate_hz, (after.start - before.end) / rate_hz)
            for before, after in pairwise([Stretch(0, 0), *self.runs])
            if after.start > before.end
        ]

    @cached_property
    def seizures(self) -> list[SeizureSpan]:
        """In order. They are read on first use, which raises if their times cannot be trusted."""
        return [found.span for found in self.findings.seizures]

    @cached_property
    def findings(self) -> Findings:
        """The seizures with the marks behind each, and the marks that were not counted."""
        try:
            return self._find_seizures(self)
        except OSError as error:
            raise RecordingError(f"cannot read {error.filename}: {error.strerror}") from error

    def blocks(self) -> Iterator[Block]:
        """Yield the samples, up to 30 s at a time. Each call starts from the beginning."""
        position = 0
        for part, montage in self.streamed:
            for block in self._blocks_of(part, montage):
                if block.start < position:  # Start times are rounded, so files may just overlap.
                    block = Block(position, block.samples_uv[:, position - block.start :])
                if block.end > position:
                    position = block.end
                    yield block

    def place(self, part: Part, run: Stretch) -> Stretch:
        """Where a run of a file's samples lies in the stream."""
        ratio = self.info.rate_hz / part.file.info.rate_hz
        first = round(part.start_s * self.info.rate_hz)
        return Stretch(first + round(run.start * ratio), first + round(run.end * ratio))

    def is_recorded(self, time_s: float) -> bool:
        """Whether there are samples at this time."""
        sample = time_s * self.info.rate_hz
        index = bisect_right(self.runs, sample, key=lambda run: run.start)
        return index > 0 and sample <= self.runs[index - 1].end

    def note(self, text: str) -> None:
        """Report something odd."""
        self.notes.append(text)
        if len(self.notes) <= _LOGGED_NOTES:
            _log.warning("%s", text)
        elif len(self.notes) == _LOGGED_NOTES + 1:
            _log.warning("there is more to say about %s: see seizure-advisor inspect", self.path)

    def _blocks_of(self, part: Part, montage: Montage) -> Iterator[Block]:
        file, rate_hz = part.file, self.info.rate_hz
        blocks = map(montage.apply, file.blocks())
        if file.info.rate_hz == rate_hz:
            first = round(part.start_s * rate_hz)
            yield from (Block(first + block.start, block.samples_uv) for block in blocks)
            return
        count, step = len(self.info.channels), round(10 * rate_hz)
        starts = [run.start for run in file.runs]
        for index, group in groupby(blocks, lambda block: bisect_right(starts, block.start) - 1):
            tap = Tap(
                resampled((b.samples_uv for b in group), count, file.info.rate_hz, rate_hz), count
            )
            run = self.place(part, file.runs[index])
            for start in range(run.start, run.end, step):
                yield Block(start, np.array(tap.take(min(step, run.end - start))))

    def _choose_channels(self, wanted: Sequence[str] | None) -> list[tuple[Part, Montage]]:
        chosen = wanted or self._common_channels()
        streamed, left_out = [], []
        montages: dict[StreamInfo, Montage] = {}
        for part in self.parts:
            info = replace(part.file.info, start=None)
            try:
                if info not in montages:
                    montages[info] = self._by_socket(part, wanted) or Montage(
                        info, chosen, name_inputs=wanted is not None
                    )
                streamed.append((part, montages[info]))
            except InputError as error:
                left_out.append((part.file.path, error))
        if not streamed:
            raise RecordingError(f"{left_out[0][0]}: {left_out[0][1]}")
        for path, reason in left_out:
            self.note(f"{path.name} is left out, as a gap: {reason}")
        return streamed

    def _by_socket(self, part: Part, wanted: Sequence[str] | None) -> Montage | None:
        """The inputs of a numbered cap, if that is what the user's names all are."""
        channels = part.file.channels
        sockets = {
            socket_of(channel.label): channel.name
            for channel in channels
            if is_unlabelled([channel.name]) and not is_unlabelled([channel.label])
        }
        asked = [name.upper() for name in wanted or ()]
        if not asked or not sockets.keys() >= set(asked):
            return None
        if like := [name for name in asked if electrodes_of(name)]:
            self.note(f"{', '.join(like)}: taken as sockets of the cap, not as 10-20 electrodes")
        names = {sockets[name]: sockets[name] if name in like else name for name in asked}
        renamed = tuple(names.get(channel.name, channel.name) for channel in channels)
        return Montage(replace(part.file.info, channels=renamed, start=None), list(names.values()))

    def _common_channels(self) -> Sequence[str] | None:
        """What every file can give of the usual montage, unless that loses most of it."""
        seconds: dict[tuple[str, ...], float] = {}
        for part in self.parts:
            names = part.file.info.channels
            seconds[names] = seconds.get(names, 0) + part.end_s - part.start_s
        if len(seconds) == 1:
            return None
        usual = common = max(seconds, key=seconds.__getitem__)
        for names in sorted(seconds, key=seconds.__getitem__, reverse=True):
            kept = tuple(n for n, ok in zip(common, can_derive(names, common), strict=True) if ok)
            if 2 * len(kept) >= len(usual):
                common = kept
        if dropped := sorted({name for names in seconds for name in names} - set(common)):
            self.note(
                f"the montage changes between files; {', '.join(dropped)} are not in all of them "
                "and are not used (--channels chooses others)"
            )
        return common
