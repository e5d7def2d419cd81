"""Write a copy of a recording in which cleaned EEG takes the place of the raw."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from device_runtime.dsp.electrodes import canonical_name
from device_runtime.errors import InputError
from device_runtime.recordings.edf.other_signals import OtherSignals
from device_runtime.recordings.edf.writer import EdfSignal, EdfWriter
from device_runtime.recordings.model import Stretch
from device_runtime.recordings.rates import Tap
from device_runtime.recordings.recording import Recording
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ, Block, Samples

# Sixteen bits then step by 0.5 µV at worst. Beyond this there is no EEG, only a loose electrode.
_WIDEST_UV = 16_000
_STEP_S = 30
_MANY_RECORDS = 100_000


def write_cleaned_copy(recording: Recording, cleaned: Iterable[Block], path: Path) -> None:
    """Write EDF+, or BDF+ if ``path`` ends in ``.bdf``, whole or not at all.

    The start time, annotations, gaps and other signals are kept. What cannot be is noted.

    Args:
        cleaned: The channels of ``recording.info`` at 256 Hz, in µV.
    """
    path = Path(path)
    if path.exists() and any(path.samefile(part.file.path) for part in recording.parts):
        raise InputError(f"{path} is the recording itself: name another file to write")
    bdf = path.suffix.lower() == ".bdf"
    annotations = [
        replace(annotation, onset_s=part.start_s + annotation.onset_s)
        for part in recording.parts
        for annotation in part.file.annotations()
    ]
    # The header needs each channel's range, so the samples first go to a file beside the copy.
    with atomic_path(path) as partial, tempfile.TemporaryFile(dir=path.parent) as spool:
        runs, peaks_uv = _spool(cleaned, len(recording.info.channels), spool)
        others = OtherSignals(recording, bits=24 if bdf else 16)
        length = _record_length(runs, others.rates_hz)
        kept = [
            _kept(run, following, length)
            for run, following in zip(runs, [*runs[1:], None], strict=True)
        ]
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
            discontinuous=len(runs) > 1 or runs[0].start > 0,
            bdf=bdf,
        )
        with writer:
            spool.seek(0)
            for run, count in zip(runs, kept, strict=True):
                if run.start and count:
                    writer.skip_to(run.start / RATE_HZ)
                after = spool.tell() + 4 * len(peaks_uv) * (run.end - run.start)
                eeg = Tap(_unspool(spool, len(peaks_uv), run.end - run.start), len(peaks_uv))
                take_others = others.reader(run.start / RATE_HZ, length / RATE_HZ)
                step = math.ceil(_STEP_S * RATE_HZ / length)
                for first in range(0, count // length, step):
                    records = min(step, count // length - first)
                    writer.write([*eeg.take(records * length), *take_others(records)])
                spool.seek(after)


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
