"""One diary entry's raw EEG as an annotated, continuous EDF+ file."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings.edf.writer import EdfSignal, EdfWriter
from device_runtime.recordings.model import Annotation
from device_runtime.state.backup import need_room
from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import CONFIRMED, DEFAULT_DURATION_S, POSSIBLE, DiaryEntry
from device_runtime.state.folder import StateFolder
from device_runtime.stream import Block, Samples
from seizure_advisor.display.excerpt import files_at, raw_blocks

MARGIN_S = 60
_LONGEST_S = 3600
_MOST_ANNOTATIONS = 100
_TEXTS = {CONFIRMED: "Seizure", POSSIBLE: "Unconfirmed mark"}


def write_clip(folder: StateFolder, entry: DiaryEntry, clock: ClockMap, out: Path) -> None:
    """From a minute before to a minute after. Missing samples are annotated, and drawn level."""
    from_t = entry.onset_s - MARGIN_S
    to_t = entry.onset_s + min(entry.duration_s or DEFAULT_DURATION_S, _LONGEST_S) + MARGIN_S
    files = [] if entry.early_s else files_at(folder, from_t, to_t, entry.onset_s)

    def blocks() -> Iterator[Block]:
        return _gapless(raw_blocks(files, from_t, to_t))

    first = end = 0
    lows, highs, holes = list[Samples](), list[Samples](), list[list[int]]()
    for block in blocks():
        first, end = first if lows else block.start, block.end
        lows.append(np.fmin.reduce(block.samples_uv, axis=1))
        highs.append(np.fmax.reduce(block.samples_uv, axis=1))
        edges = np.diff(np.isnan(block.samples_uv).any(axis=0), prepend=False, append=False)
        for start, stop in (block.start + np.flatnonzero(edges)).reshape(-1, 2).tolist():
            holes.append([holes.pop()[0] if holes and holes[-1][1] == start else start, stop])
    if not lows:
        raise InputError("no EEG is kept from that time")
    edf = files[0].edf
    rate_hz, record_s = edf.info.rate_hz, edf.header.record_s
    low_uv = np.floor(np.nan_to_num(np.fmin.reduce(lows))) - 1
    high_uv = np.ceil(np.nan_to_num(np.fmax.reduce(highs))) + 1
    signals = [
        EdfSignal(name, rate_hz, float(low), float(high))
        for name, low, high in zip(edf.info.channels, low_uv, high_uv, strict=True)
    ]
    notes = _annotations(entry, first / rate_hz) + [
        Annotation((start - first) / rate_hz, (stop - start) / rate_hz, "BAD not recorded")
        for start, stop in holes[:_MOST_ANNOTATIONS]
    ]
    onset = clock.at(entry.onset_s)
    began = onset and onset + timedelta(seconds=first / rate_hz - entry.onset_s + 0.5)
    # The nearest whole second, since readers disagree on a fraction in the start.
    began = began.replace(microsecond=0) if began and 1985 <= began.year <= 2084 else None
    need_room(out.parent, 2 * len(signals) * (end - first))
    per_record = -(-len(notes) // max(int((end - first) / rate_hz / record_s), 1))
    with EdfWriter(
        out, signals, began, record_s=record_s, annotations=notes, annotations_per_record=per_record
    ) as writer:
        level_uv = ((low_uv + high_uv) / 2)[:, None]
        for block in blocks():
            joined_uv = np.hstack((level_uv, block.samples_uv))
            known = np.where(np.isnan(joined_uv), 0, np.arange(joined_uv.shape[1]))
            filled_uv = np.take_along_axis(joined_uv, np.maximum.accumulate(known, axis=1), axis=1)
            writer.write(filled_uv[:, 1:])
            level_uv = filled_uv[:, -1:]


def _annotations(entry: DiaryEntry, start_t: float) -> list[Annotation]:
    """The note stays out, since it may name somebody."""
    text = _TEXTS.get(entry.status, "Rejected mark")
    return [Annotation(max(entry.onset_s - start_t, 0), entry.duration_s, text)]


def _gapless(blocks: Iterator[Block]) -> Iterator[Block]:
    position = None
    for block in blocks:
        for start in range(block.start if position is None else position, block.start, 4096):
            shape = (len(block.samples_uv), min(4096, block.start - start))
            yield Block(start, np.full(shape, np.nan, np.float32))
        position = block.end
        yield block
