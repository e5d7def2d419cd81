"""Write a copy of a recording in which cleaned EEG takes the place of the raw."""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import IO

import numpy as np

from device_runtime.dsp.electrodes import canonical_name
from device_runtime.errors import InputError
from device_runtime.recordings.edf.other_signals import OtherSignals
from device_runtime.recordings.edf.writer import EdfSignal, EdfWriter
from device_runtime.recordings.model import Annotation, Stretch
from device_runtime.recordings.rates import Tap
from device_runtime.recordings.recording import Recording
from device_runtime.recordings.tables.dates import DAY_S, is_only_utc
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ, Block, Samples

# Sixteen bits then step by 0.5 µV at worst. Beyond this there is no EEG, only a loose electrode.
_WIDEST_UV = 16_000
_STEP_S = 30
_MANY_RECORDS = 100_000
_LONGEST_FILL_S = 31 * DAY_S
_GAP_TEXT = "BAD_ACQ_SKIP"  # MNE leaves such stretches out of its filters and epochs.


def write_cleaned_copy(
    recording: Recording, cleaned: Iterable[Block], path: Path, *, continuous: bool = False
) -> None:
    """Write EDF+, or BDF+ if ``path`` ends in ``.bdf``, whole or not at all.

    The start time, annotations, gaps and other signals are kept. What cannot be is noted.

    Args:
        cleaned: The channels of ``recording.info`` at 256 Hz, in µV.
        continuous: Fill each gap with zeros and annotate it, for programs that mishandle EDF+D.
    """
    path = Path(path)
    if path.exists() and any(path.samefile(part.file.path) for part in recording.parts):
        raise InputError(f"{path} is the recording itself: name another file to write")
    if continuous and recording.end_s - recording.duration_s > _LONGEST_FILL_S:
        raise InputError(
            f"the gaps of {recording.path} add up to over 31 days, too much to fill: copy its "
            "files one at a time"
        )
    bdf = path.suffix.lower() == ".bdf"
    annotations = [
        replace(annotation, onset_s=part.start_s + annotation.onset_s)
        for part in recording.parts
        for annotation in part.file.annotations()
    ]
    # The header needs each channel's range, so the samples first go to a file beside the copy.
    with atomic_path(path) as partial, tempfile.TemporaryFile(dir=path.parent) as spool:
        runs, peaks_uv = _spool(cleaned, len(recording.info.channels), spool)
        gaps = [Stretch(a.end, b.start) for a, b in pairwise([Stretch(0, 0), *runs])]
        gaps = [gap for gap in gaps if gap.end > gap.start]
        others = OtherSignals(recording, bits=24 if bdf else 16)
        if continuous:
            length = _record_length([Stretch(0, runs[-1].end)], others.rates_hz)
            kept = [run.end - run.start for run in runs]
            annotations += [
                Annotation(gap.start / RATE_HZ, (gap.end - gap.start) / RATE_HZ, _GAP_TEXT)
                for gap in gaps
            ]
        else:
            length = _record_length(runs, others.rates_hz)
            kept = [_kept(run, after, length) for run, after in zip_longest(runs, runs[1:])]
        if lost := sum(max(0, run.end - run.start - n) for run, n in zip(runs, kept, strict=True)):
            recording.note(
                f"{lost / RATE_HZ:.2f} s before gaps did not fill a record, and are left out"
            )
        writer = EdfWriter(
            partial,
            [*_eeg_signals(recording, peaks_uv, bdf), *others.signals(length / RATE_HZ)],
            recording.info.start,
            record_s=length / RATE_HZ,
            annotations=annotations,
            annotations_per_record=math.ceil(len(annotations) * length / sum(kept)),
            discontinuous=bool(gaps) and not continuous,
            bdf=bdf,
        )
        with writer:
            spool.seek(0)
            channels, written = len(peaks_uv), 0
            for run, count in zip(runs, kept, strict=True):
                if continuous:
                    zeros = others.reader(None, length)
                    _write(writer, Tap((), channels), zeros, Stretch(written, run.start))
                    written = run.start
                elif run.start and count:
                    writer.skip_to(run.start / RATE_HZ)
                after = spool.tell() + 4 * channels * (run.end - run.start)
                eeg = Tap(_unspool(spool, channels, run.end - run.start), channels)
                rest = others.reader(run.start / RATE_HZ, length)
                _write(writer, eeg, rest, Stretch(written, written + count))
                written += count
                spool.seek(after)
    _note_pitfalls(recording, path, 0 if continuous else len(gaps))


def _write(
    writer: EdfWriter, eeg: Tap, others: Callable[[Stretch], list[Samples]], samples: Stretch
) -> None:
    for first in range(samples.start, samples.end, _STEP_S * RATE_HZ):
        end = min(first + _STEP_S * RATE_HZ, samples.end)
        writer.write([*eeg.take(end - first), *others(Stretch(first, end))])


def _note_pitfalls(recording: Recording, path: Path, gaps: int) -> None:
    if gaps:
        recording.note(
            f"{path.name} has gaps, so it is EDF+D. pyedflib refuses such a file, and MNE closes "
            "the gaps, which moves or drops later annotations: --continuous writes a copy for them"
        )
    start = recording.info.start
    if start and is_only_utc(start):
        recording.note(
            f"{path.name} starts at {start:%H:%M:%S} UTC, but EDF has no zone and a diary would be "
            "placed as if that were local time: give --timezone to write the local time"
        )


def _spool(
    blocks: Iterable[Block], channels: int, spool: IO[bytes]
) -> tuple[list[Stretch], Samples]:
    runs: list[Stretch] = []
    peaks_uv = np.zeros(channels, np.float32)
    for block in blocks:
        if block.end > block.start:
            start = runs.pop().start if runs and runs[-1].end == block.start else block.start
            runs.append(Stretch(start, block.end))
            peaks_uv = np.fmax(peaks_uv, np.fmax.reduce(np.abs(block.samples_uv), axis=1))
            spool.write(block.samples_uv.T.astype(np.float32).tobytes())
    if not runs:
        raise InputError("there are no cleaned samples to write: give a longer recording")
    return runs, peaks_uv


def _unspool(spool: IO[bytes], channels: int, count: int) -> Iterator[Samples]:
    for first in range(0, count, _STEP_S * RATE_HZ):
        data = spool.read(4 * channels * min(_STEP_S * RATE_HZ, count - first))
        yield np.frombuffer(data, np.float32).reshape(-1, channels).T


def _record_length(runs: Sequence[Stretch], other_rates_hz: Sequence[float]) -> int:
    """EEG samples in a record: one that suits the other rates, and needs the least padding."""
    total = sum(run.end - run.start for run in runs)
    # Eight characters can state a multiple of 1/64 s exactly, below ten seconds.
    lengths = [
        *range(RATE_HZ, 0, -4),
        *range(RATE_HZ + 4, 10 * RATE_HZ, 4),
        *range(10 * RATE_HZ, 61 * RATE_HZ, RATE_HZ),
    ]
    suited = [
        length
        for length in lengths
        if (length >= RATE_HZ or total <= _MANY_RECORDS * length)
        and all(
            abs(n - round(n)) < 1e-5 * n for n in (hz * length / RATE_HZ for hz in other_rates_hz)
        )
    ]
    if not suited:
        return RATE_HZ
    short = [length for length in suited if length <= RATE_HZ]
    sizes = np.array([run.end - run.start for run in runs])
    padding: dict[int, int] = {length: int((-sizes % length).sum()) for length in short or suited}
    return min(padding, key=padding.__getitem__)


def _kept(run: Stretch, following: Stretch | None, length: int) -> int:
    """The last record is padded, unless it would then reach the samples after the gap."""
    padded = -(-(run.end - run.start) // length) * length
    return (
        padded - length
        if following and run.start + padded >= following.start and padded > run.end - run.start
        else padded
    )


def _eeg_signals(recording: Recording, peaks_uv: Samples, bdf: bool) -> Iterator[EdfSignal]:
    labels = {channel.name: channel.label for channel in recording.streamed[0][0].file.channels}
    widest_uv = _WIDEST_UV * (256 if bdf else 1)
    for name, peak_uv in zip(recording.info.channels, peaks_uv.tolist(), strict=True):
        label = labels.get(name, name)
        label = label if len(label) <= 16 and canonical_name(label) == name else name
        if peak_uv > widest_uv:
            recording.note(f"{name} is clipped at ±{widest_uv} µV; a .bdf file has more range")
        limit_uv = math.ceil(min(1.01 * peak_uv + 1, widest_uv))
        yield EdfSignal(label, RATE_HZ, -limit_uv, limit_uv)
