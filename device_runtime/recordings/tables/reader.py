"""Read the EEG of a text recording, a few thousand lines at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import RecordingError
from device_runtime.recordings.channels import Candidate, choose_eeg
from device_runtime.recordings.limits import MAX_LINE_CHARACTERS
from device_runtime.recordings.model import Annotation, Channel, IgnoredChannel, Stretch
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.columns import start_of
from device_runtime.recordings.tables.layout import detect_layout, is_comment, mend_comma_pairs
from device_runtime.recordings.tables.numerals import MISSING, is_number, parse_number
from device_runtime.recordings.tables.placement import Placement, row_keys
from device_runtime.recordings.tables.stamps import Stamps, TextStamps
from device_runtime.recordings.tables.text import detect_encoding, refuse_workbook, split_cells
from device_runtime.recordings.tables.timing import Clocks
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import Block, StreamInfo

_HEAD_LINES = 120
_HEAD_ROWS = 1 << 14
_CHUNK_CHARACTERS = 1 << 19
_EXCERPTS = 3
_CYTON_RAILS_UV = (-187_500.0, 187_500.0)
_SEIZURE_WORDS = ("seiz", "sz", "ictal", "anfall", "cris", "aanval")
_Table = NDArray[np.float64]  # Shape (rows, columns): the EEG, then the counter and the time stamp.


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
        reasons = dict.fromkeys(
            {*layout.not_eeg, *range(layout.width, len(layout.labels))}, "not EEG"
        )
        if layout.time is not None:
            reasons[layout.time] = "the time stamps"
        columns = [
            Candidate(label, 1, layout.units[index], reasons.get(index))
            for index, label in enumerate(layout.labels)
        ]
        used, ignored = choose_eeg(path, columns, options.units, options.channels)
        self._columns = [*used, *(c for c in (layout.counter, layout.time) if c is not None)]
        self._gains = np.array([[microvolts_per(channel.unit) or 1.0] for channel in used.values()])
        self._text = TextStamps(options.date_order) if layout.text_time else None
        self._excerpts: list[Block] = []
        self._missing = 0
        stamps = self._read_stamps()
        self._placement = Placement(
            path, self._survey(stamps), layout.board, options.rate_hz, layout.rate_hz
        )
        self.runs: Sequence[Stretch] = self._placement.runs
        rate_hz = self._placement.rate_hz
        self.channels: Sequence[Channel] = [
            Channel(c.name, c.label, rate_hz, c.unit) for c in used.values()
        ]
        self.ignored: Sequence[IgnoredChannel] = ignored
        cyton = layout.board.name == "Cyton" and options.units is None
        self.info = StreamInfo(
            tuple(channel.name for channel in self.channels),
            rate_hz,
            rails_uv=(_CYTON_RAILS_UV,) * len(used) if cyton else None,
            start=start_of(layout, stamps.start if stamps else None, options.date_order),
        )
        self.notes += [*(stamps.notes if stamps else ()), *self._placement.notes]
        if self._missing:
            self.notes.append(f"{self._missing} values are missing")
        for channel in ignored:
            if "seizure" in channel.label.casefold():
                self.notes.append(
                    f"its column {channel.label!r} is not read: list seizures in NAME_events.tsv"
                )

    def blocks(self) -> Iterator[Block]:
        return self._placement.blocks(map(self._microvolts, self._chunks()))

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        count = round(duration_s * self.info.rate_hz)
        return (Block(0, block.samples_uv[:, -count:]) for block in self._excerpts)

    def annotations(self) -> Sequence[Annotation]:
        return ()

    def _read_stamps(self) -> Stamps | None:
        if self._layout.time is None:
            return None
        values = chain.from_iterable(chunk[:, -1].tolist() for chunk in self._chunks())
        head = np.fromiter(islice(values, _HEAD_ROWS), np.float64)
        return Stamps(head, self._layout.units[self._layout.time], self._text)

    def _survey(self, stamps: Stamps | None) -> Iterator[Clocks]:
        count, counted = len(self._gains), self._layout.counter is not None
        for chunk in self._chunks(note_marks=True):
            samples = self._microvolts(chunk)
            self._missing += int(np.isnan(samples).sum())
            if len(self._excerpts) < _EXCERPTS:
                self._excerpts.append(Block(0, samples[:, -4096:].astype(np.float32)))
            yield Clocks(
                row_keys(chunk[:, : count + counted]),
                stamps.seconds(chunk[:, -1]) if stamps and stamps.unit_s else None,
                chunk[:, count].copy() if counted else None,
            )

    def _microvolts(self, chunk: _Table) -> _Table:
        with np.errstate(over="ignore"):
            samples: _Table = chunk[:, : len(self._gains)].T * self._gains
        samples[~(np.abs(samples) < 1e30)] = np.nan
        return samples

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

    def _chunks(self, *, note_marks: bool = False) -> Iterator[_Table]:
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
            note_marks = note_marks and not self._note_mark(chunk, number)
            table = self._parse_plain(chunk)
            if table is None:
                table = self._parse_cells(chunk, number)
            if number == self._layout.first_line + 1 and self._is_placeholder(table):
                table = table[1:]
            number += len(chunk)
            if len(table):
                yield table

    def _note_mark(self, lines: list[str], first_number: int) -> bool:
        """Whether one of these lines speaks of a seizure."""
        text = "".join(lines).lower()
        if found := [at for word in _SEIZURE_WORDS if (at := text.find(word)) >= 0]:
            number = first_number + text.count("\n", 0, min(found))
            self.notes.append(
                f"line {number} speaks of a seizure, but markers in a table are not read: list "
                "seizures in NAME_events.tsv"
            )
        return bool(found)

    def _is_placeholder(self, table: _Table) -> bool:
        """Whether the first row is the one of zeros with which the OpenBCI GUI may begin."""
        if self._layout.time is None or not len(table) or table[0].any():
            return False
        return len(table) == 1 or dates.epoch_unit_s(table[1, -1]) is not None

    def _parse_plain(self, lines: list[str]) -> _Table | None:
        """NumPy's parser is fifty times faster than ours, for lines with nothing odd in them."""
        layout, text = self._layout, "".join(lines)
        delimiter, width = layout.delimiter, layout.width
        if layout.event_rows:  # Or one blink would send the whole chunk the slow way.
            lines = [line for line in lines if ",/muse/" not in line or ",,,," not in line]
            text = "".join(lines)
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
                converters={self._columns[-1]: self._text} if self._text else None,
                encoding=None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return table

    def _parse_cells(self, lines: list[str], first_number: int) -> _Table:
        layout, width, rows = self._layout, self._layout.width, []
        above = set(layout.preamble.splitlines())  # A logger that starts again repeats them.
        for number, line in enumerate(lines, first_number):
            cells = split_cells(line.replace("\0", ""), layout.delimiter)
            if is_comment(line) or not any(cells) or line.rstrip("\n") in above:
                continue
            if len(cells) < width and not line.endswith("\n"):
                note = f"its last line, {number}, is cut short and is not read"
                self.notes += [note] * (note not in self.notes)
                continue
            if self._is_event(cells):
                continue
            try:
                if len(cells) <= max(self._columns) or any(cells[len(layout.labels) :]):
                    raise ValueError(f"it has {len(cells)} cells, and the others have {width}")
                rows.append([self._number(cells[column], column) for column in self._columns])
            except ValueError as error:
                raise RecordingError(
                    f"{self.path}, line {number}: {error}: mend or delete the line"
                ) from None
        return np.array(rows, np.float64).reshape(len(rows), len(self._columns))

    def _is_event(self, cells: Sequence[str]) -> bool:
        """Whether this row has words, such as a blink or a marker, in place of a sample."""
        eeg = self._columns[: len(self._gains)]
        if len(cells) <= max(eeg) or any(cells[column] for column in eeg):
            return False
        words = (c for i, c in enumerate(cells) if i not in self._layout.not_eeg and c)
        return self._layout.event_rows or any(not is_number(word) for word in words)

    def _number(self, cell: str, column: int) -> float:
        layout = self._layout
        if cell.lower() in MISSING or cell.lower().lstrip("+-") in ("inf", "nan", "infinity"):
            return math.nan
        if column == layout.time and self._text:
            return self._text(cell)
        return parse_number(cell, layout.decimal, layout.delimiter)
