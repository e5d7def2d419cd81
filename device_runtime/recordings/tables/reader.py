"""Read the EEG of a text recording, a few thousand lines at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import RecordingError
from device_runtime.recordings.channels import Candidate, choose_eeg
from device_runtime.recordings.limits import MAX_GAPS, MAX_LINE_CHARACTERS
from device_runtime.recordings.model import (
    Annotation,
    Channel,
    EmptyRecordingError,
    IgnoredChannel,
    Stretch,
)
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.tables.layout import detect_layout, is_comment, mend_comma_pairs
from device_runtime.recordings.tables.numerals import MISSING, parse_number
from device_runtime.recordings.tables.text import detect_encoding, refuse_workbook, split_cells
from device_runtime.recordings.tables.timing import Column, Timing
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import Block, StreamInfo

BRIDGE_S = 0.04
"""The longest loss that is interpolated. A longer one is a gap."""

_HEAD_LINES = 120
_CHUNK_CHARACTERS = 1 << 19
_TIMING_CHUNKS = 8
_EXCERPTS = 3
_CYTON_RAILS_UV = (-187_500.0, 187_500.0)
_Table = NDArray[np.float64]  # Shape (rows, columns): the EEG, then the time stamp and the counter.


class TableFile:
    """A `SignalFile`. Opening it reads it once through, to find its faults, length and gaps."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.notes: list[str] = []
        with path.open("rb") as file:
            head = file.read(1 << 16)
        refuse_workbook(path, head)
        self._encoding = detect_encoding(head, options.encoding)
        self._layout = layout = detect_layout(path, list(islice(self._lines(), _HEAD_LINES)))
        reasons = dict.fromkeys(layout.not_eeg, "not EEG")
        if layout.time is not None:
            reasons[layout.time] = "the time stamps"
        columns = [
            Candidate(label, 1, layout.units[index], reasons.get(index))
            for index, label in enumerate(layout.labels)
        ]
        used, ignored = choose_eeg(path, columns, options.units)
        self._columns = [*used, *(c for c in (layout.time, layout.counter) if c is not None)]
        self._gains = np.array([[microvolts_per(channel.unit) or 1.0] for channel in used.values()])
        timed = [chunk[:, len(used) :].copy() for chunk in islice(self._chunks(), _TIMING_CHUNKS)]
        if not timed:
            raise EmptyRecordingError(f"{path} holds no samples: copy or record it again")
        stamp_unit = "" if layout.time is None else layout.units[layout.time]
        self._timing = Timing(
            path,
            *self._clocks(np.concatenate(timed)),
            options.rate_hz or layout.rate_hz,
            stamp_unit,
        )
        rate_hz = self._timing.rate_hz
        self.channels: Sequence[Channel] = [
            Channel(c.name, c.label, rate_hz, c.unit) for c in used.values()
        ]
        self.ignored: Sequence[IgnoredChannel] = ignored
        cyton = layout.counter is not None and rate_hz in (125, 250) and options.units is None
        self.info = StreamInfo(
            tuple(channel.name for channel in self.channels),
            rate_hz,
            rails_uv=(_CYTON_RAILS_UV,) * len(used) if cyton else None,
            start=self._timing.start,
        )
        self._excerpts: list[Block] = []
        self.runs: Sequence[Stretch] = self._survey()

    def blocks(self) -> Iterator[Block]:
        for block, _ in self._blocks():
            if block.end > self.runs[-1].end:  # The file is still being written.
                yield Block(
                    block.start, block.samples_uv[:, : max(0, self.runs[-1].end - block.start)]
                )
                return
            yield block

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        count = round(duration_s * self.info.rate_hz)
        return (Block(block.start, block.samples_uv[:, :count]) for block in self._excerpts)

    def annotations(self) -> Sequence[Annotation]:
        return ()

    def _survey(self) -> list[Stretch]:
        runs: list[Stretch] = []
        bridged = missing = 0
        for block, filled in self._blocks():
            start = runs.pop().start if runs and runs[-1].end == block.start else block.start
            runs.append(Stretch(start, block.end))
            if len(runs) > MAX_GAPS:
                raise RecordingError(f"{self.path} is over the limit of {MAX_GAPS} gaps: split it")
            bridged += filled
            missing += int(np.isnan(block.samples_uv).sum())
            if len(self._excerpts) < _EXCERPTS:
                count = max(2, min(round(4 * self.info.rate_hz), 1 << 14))
                self._excerpts.append(Block(block.start, block.samples_uv[:, -count:].copy()))
        if bridged:
            self.notes.append(f"{bridged} lost samples are interpolated")
        if missing:
            self.notes.append(f"{missing} values are missing")
        return runs

    def _blocks(self) -> Iterator[tuple[Block, int]]:
        """Each block, and how many of its samples are interpolated."""
        count, longest = len(self._gains), max(1, round(BRIDGE_S * self._timing.rate_hz))
        last: _Table | None = None
        position = 0  # Of the row before the chunk, which is read again to join the two.
        for chunk in self._chunks():
            table = chunk if last is None else np.concatenate((last, chunk))
            lost = self._timing.lost(*self._clocks(table[:, count:]), len(table))
            places = position + np.concatenate(([0], np.cumsum(lost + 1)))
            with np.errstate(over="ignore"):
                samples = table[:, :count].T * self._gains
            samples[~(np.abs(samples) < 1e30)] = np.nan
            for a, b in pairwise([0, *(np.flatnonzero(lost > longest) + 1).tolist(), len(table)]):
                part, filled = samples[:, a:b], int(lost[a : b - 1].sum())
                if filled:
                    grid = np.arange(places[a], places[b - 1] + 1)
                    part = np.array([np.interp(grid, places[a:b], row) for row in part])
                seen = int(a == 0 and last is not None)
                if part.shape[1] > seen:
                    yield (
                        Block(int(places[a]) + seen, part[:, seen:].astype(np.float32, order="C")),
                        filled,
                    )
            last, position = table[-1:], int(places[-1])

    def _clocks(self, table: _Table) -> tuple[Column | None, Column | None]:
        layout = self._layout
        return (
            None if layout.time is None else table[:, 0],
            None if layout.counter is None else table[:, -1],
        )

    def _lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            try:
                while line := file.readline(MAX_LINE_CHARACTERS + 1):
                    if len(line) > MAX_LINE_CHARACTERS and line.strip("\0"):
                        raise RecordingError(
                            f"{self.path} is not EDF or BDF, and as text has a line of over "
                            f"{MAX_LINE_CHARACTERS} characters: give a table with a sample a row"
                        )
                    yield line.lstrip("\ufeff")
            except UnicodeError as error:
                raise RecordingError(
                    f"{self.path} is not {self._encoding}: give --encoding"
                ) from error

    def _chunks(self) -> Iterator[_Table]:
        number = self._layout.first_line + 1
        lines = islice(self._lines(), self._layout.first_line, None)
        while True:
            chunk, size = [], 0
            for line in lines:
                chunk.append(mend_comma_pairs(line) if self._layout.comma_pairs else line)
                size += len(line) + 32
                if size > _CHUNK_CHARACTERS:
                    break
            if not chunk:
                return
            table = self._parse_plain(chunk)
            if table is None:
                table = self._parse_cells(chunk, number)
            number += len(chunk)
            if len(table):
                yield table

    def _parse_plain(self, lines: list[str]) -> _Table | None:
        """NumPy's parser is fifty times faster than ours, for lines with nothing odd in them."""
        layout, text = self._layout, "".join(lines)
        delimiter, width = layout.delimiter, len(layout.labels)
        cells = len(text.split()) if delimiter == " " else text.count(delimiter) + len(lines)
        if cells != width * len(lines) or not text.strip():
            return None
        if layout.decimal == ",":
            if "." in text or delimiter == ",":
                return None
            lines = text.replace(",", ".").splitlines()
        elif layout.decimal is None and delimiter == ";" and "." in text:
            return None
        try:
            table: _Table = np.loadtxt(
                lines,
                delimiter=None if delimiter == " " else delimiter,
                usecols=self._columns,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return table

    def _parse_cells(self, lines: list[str], first_number: int) -> _Table:
        layout, width, rows = self._layout, len(self._layout.labels), []
        for number, line in enumerate(lines, first_number):
            cells = split_cells(line.replace("\0", ""), layout.delimiter)
            if is_comment(line) or not any(cells):
                continue
            if len(cells) < width and not line.endswith("\n"):
                note = f"its last line, {number}, is cut short and is not read"
                self.notes += [note] * (note not in self.notes)
                continue
            try:
                if len(cells) <= max(self._columns) or any(cells[width:]):
                    raise ValueError(f"it has {len(cells)} cells, and the others have {width}")
                rows.append([self._number(cells[column], column) for column in self._columns])
            except ValueError as error:
                raise RecordingError(
                    f"{self.path}, line {number}: {error}: mend or delete the line"
                ) from None
        return np.array(rows, np.float64).reshape(len(rows), len(self._columns))

    def _number(self, cell: str, column: int) -> float:
        layout = self._layout
        if cell.lower() in MISSING or cell.lower().lstrip("+-") in ("inf", "nan", "infinity"):
            return math.nan
        if column == layout.time and ":" in cell:
            return math.nan  # A time of day: the rate must come from elsewhere.
        return parse_number(cell, layout.decimal, layout.delimiter)
