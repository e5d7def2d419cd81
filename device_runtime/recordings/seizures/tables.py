"""Tables of seizures: BIDS and SzCORE events, TUH's ``.csv_bi``, and a diary from a spreadsheet."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain, islice
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SEIZURES
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.entries import (
    ListedSeizure,
    SeizureList,
    is_denied,
    is_seizure,
    mentions_seizure,
)
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.numerals import MISSING, decimal_mark, is_number, parse_number
from device_runtime.recordings.tables.text import DELIMITERS, clean, name_and_unit, split_cells

# Headings without spaces or case, best first.
_HEADINGS = {
    "onset": "onset onsettime start starttime begin started time clocktime timeofday localtime "
    "datetime dateandtime timestamp when uhrzeit zeit beginn heure hora ora",
    "date": "date startdate onsetdate day datum fecha data",
    "duration": "duration length lasted howlong dauer durée duración durata",
    "end": "end endtime stop stoptime offset ended ende fin",
    "type": "eventtype trialtype type label event annotation",
    "status": "status",
    "file": "file filename recording",
}
_SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
}
_BACKGROUND = ("bckg", "background", "impd")
_HEADER_LINES = 200
_HEADER_CHARACTERS = 4000
_TYPED_SPAN = re.compile(r"(\d{1,9}(?:[.,]\d{1,2})?) ?([a-z]+)\.? ?", re.ASCII)


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    width: int
    columns: dict[str, int]
    units: dict[str, str]
    in_seconds: bool  # The heading shows that onsets are counted, not read off a clock.


def looks_like_seizure_table(lines: Sequence[str]) -> bool:
    header = _find_header(lines)
    return header is not None and bool(header.columns.keys() & {"duration", "end", "date"})


def read_table(
    path: Path, lines: Sequence[str], options: ReadOptions, *, diary: bool
) -> SeizureList:
    """In a diary, times are read off a clock and a row is a seizure unless it says otherwise."""
    found = SeizureList(path)
    header = _find_header(lines)
    if header is None:
        if not any(clean(line) for line in lines):
            found.notes.append(f"{path.name} is empty")
            return found
        wanted = "date, time, duration" if diary else "onset, duration, eventType"
        raise RecordingError(f"{path} has no row of headings that is known: add one with {wanted}")
    rest = _rows(path, lines, header)
    rows = list(islice(rest, MAX_SEIZURES))
    reader = _RowReader(header, [row for _, row in rows], options, diary)
    # A diary's types are its owner's own words, so they sort its rows only if some name a seizure.
    typed = "type" in header.columns and (not diary or any(is_seizure(r["type"]) for _, r in rows))
    skipped = set()
    for number, row in chain(rows, rest):
        label = row.get("type", "")
        if row.get("file"):
            found.files[row["file"]] = None
        if label.casefold() in _BACKGROUND:
            continue
        if is_denied(row.get("status", "")):
            skipped.add(row["status"])
        elif not _counts(label, typed=typed, diary=diary):
            skipped.add(label)
        else:
            where = f"{path}, line {number}"
            try:
                found.add(reader.entry(row, where))
            except RecordingError:
                raise
            except (ValueError, OverflowError) as error:
                raise RecordingError(f"{where}: {error}") from None
    found.note_skipped(skipped)
    if found.entries and not diary and not header.columns.keys() & {"type", "file"}:
        found.notes.append(f"{path.name} has no eventType column: every row is taken as a seizure")
    if reader.assumed_seconds:
        found.notes.append(
            f"{path.name}: durations are taken as seconds (head the column 'duration (min)' if not)"
        )
    return found


def _counts(label: str, *, typed: bool, diary: bool) -> bool:
    if is_seizure(label) or is_denied(label):
        return is_seizure(label)
    return not typed or (diary and (not label or mentions_seizure(label)))


def _find_header(lines: Sequence[str]) -> _Header | None:
    best = None
    for number, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in DELIMITERS if len(line) <= _HEADER_CHARACTERS else ():
            cells = split_cells(line, delimiter)
            named = [_heading(cell) for cell in cells]
            names = [name for name, _ in named]
            columns = {}
            for role, spellings in _HEADINGS.items():
                if known := [name for name in spellings.split() if name in names]:
                    columns[role] = names.index(known[0])
            if "onset" not in columns and "date" in columns:
                columns["onset"] = columns.pop("date")
            if "onset" in columns and (best is None or len(columns) > len(best.columns)):
                units = {role: named[column][1] for role, column in columns.items()}
                if delimiter != " " or len(columns) == len(cells):  # Or a title would do.
                    counted = names[columns["onset"]] == "onset" and "date" not in columns
                    counted |= units["onset"] in ("s", "sec", "seconds") or "file" in columns
                    best = _Header(number, delimiter, len(cells), columns, units, counted)
    return best


def _heading(cell: str) -> tuple[str, str]:
    name, unit = name_and_unit(cell.casefold())
    words = [
        word for word in re.split(r"[\W_]+", name) if word not in ("", "of", "in", "seizure", "sz")
    ]
    if len(words) > 1 and words[-1] in _SECONDS_IN:
        unit = words.pop()
    return "".join(words).removeprefix("seizure"), unit


def _rows(
    path: Path, lines: Sequence[str], header: _Header
) -> Iterator[tuple[int, dict[str, str]]]:
    body = (line + "\n" for line in lines[header.line + 1 :])
    if header.delimiter == " ":
        body = (" ".join(line.split()) for line in body)
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True, strict=False)
    titles = split_cells(lines[header.line], header.delimiter)
    number = header.line + 2
    try:
        for raw in reader:
            cells = [clean(cell) for cell in raw]
            # A stray quote would swallow the rows after it, and their seizures.
            if any(
                line.count(header.delimiter) >= header.width - 1 > 0
                for c in cells
                for line in c.split("\n")[1:]
            ):
                raise csv.Error("a quotation mark is not closed")
            if any(cells[header.width :]) and header.width - 1 in header.columns.values():
                raise csv.Error(f"it has {len(cells)} cells under {header.width} headings")
            # A cell such as #1 or #REF! does not make its row a comment.
            comment = re.match(r"#(?: \D|#|$)|#(?!.*\t)", "\t".join(filter(None, cells)))
            if any(cells) and not comment and cells != titles:
                cells += [""] * (header.width - len(cells))
                yield number, {role: cells[column] for role, column in header.columns.items()}
            number = header.line + reader.line_num + 2
    except csv.Error as error:
        raise RecordingError(f"{path}, line {number}: {error}: mend the line") from None


class _RowReader:
    """Reads a row in the light of all the others, which show how numbers and dates are written."""

    def __init__(
        self, header: _Header, rows: Sequence[dict[str, str]], options: ReadOptions, diary: bool
    ) -> None:
        self._header = header
        self._zone = options.zone()
        self._diary = diary
        roles = ("onset", "duration", "end")
        self._mark = decimal_mark(row.get(role, "") for row in rows for role in roles)
        texts = [self._date_text(row) or row["onset"] for row in rows]
        self._order = options.date_order or dates.shown_date_order(texts)
        self.assumed_seconds = False

    def entry(self, row: dict[str, str], where: str) -> ListedSeizure:
        """Raises ValueError."""
        onset, file = row["onset"], row.get("file") or None
        end, duration = (
            "" if row.get(role, "").casefold() in MISSING else row[role]
            for role in ("end", "duration")
        )
        if (self._header.in_seconds or not self._diary) and is_number(onset):
            onset_s = self._seconds(onset, "onset")
            duration_s = (
                self._duration(duration)
                if duration or not end
                else self._seconds(end, "end") - onset_s
            )
            return ListedSeizure(where, round(duration_s, 6), file, onset_s=onset_s)
        day, time_text = dates.split_date(onset, self._order)
        if day is None and "date" in row:
            day, _ = dates.split_date(self._date_text(row), self._order)
            if day is None:
                raise ValueError(f"{row['date'][:40]!r} is not a date; write it like 2025-03-31")
            if re.fullmatch(
                r"0[.,]\d{3,20}", time_text, re.ASCII
            ):  # A spreadsheet's part of a day.
                seconds = round(float(time_text.replace(",", ".")) * dates.DAY_S)
                time_text = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        elif day is not None and "date" in row and day.year < 1901:
            day, _ = dates.split_date(self._date_text(row), self._order)
        if day is None and not self._diary:
            raise ValueError(
                f"the onset {onset[:40]!r} is not a number of seconds; write seconds, or keep "
                "clock times in a diary"
            )
        if day is None:
            clock_s, _ = dates.parse_time(time_text)
            duration_s = (
                (dates.parse_time(end)[0] - clock_s) % dates.DAY_S
                if end and not duration
                else self._duration(duration)
            )
            return ListedSeizure(where, duration_s, file, clock_s=clock_s)
        moment = dates.localise(dates.combine(day, time_text), self._zone)
        duration_s = (
            self._until(moment, day, end) if end and not duration else self._duration(duration)
        )
        return ListedSeizure(where, duration_s, file, moment=moment)

    def _date_text(self, row: dict[str, str]) -> str:
        # In a column of dates, 03.04.25 is no time of day.
        return (
            row.get("date", "").replace(".", "/")
            if not is_number(row.get("date", ""))
            else row["date"]
        )

    def _until(self, start: datetime, day: date, end: str) -> float:
        end_day, time_text = dates.split_date(end, self._order)
        spans = [
            dates.seconds_between(start, reading)
            for days in ((0,) if end_day else (0, 1))
            for reading in dates.readings(
                dates.combine((end_day or day) + timedelta(days), time_text),
                self._zone or start.tzinfo,
            )
        ]
        span_s = min((span for span in spans if span >= 0), default=-1)
        # Past midnight a seizure ends on the next day. Most of a day later, it is a slip.
        return span_s if end_day or span_s < dates.DAY_S / 2 else -1

    def _seconds(self, cell: str, role: str) -> float:
        unit = self._header.units[role]
        if unit not in _SECONDS_IN:
            raise ValueError(f"the {role} is in {unit!r}; give it in seconds")
        return parse_number(cell, self._mark, self._header.delimiter) * _SECONDS_IN[unit]

    def _duration(self, cell: str) -> float:
        text = cell.casefold().lstrip("~<>≈ ").removeprefix("about ")
        if not text:
            return 0.0
        if re.fullmatch(r"\d{1,3}(?::[0-5]\d){1,2}", text, re.ASCII):
            parts = [
                *text.split(":"),
                *["0"] * (self._header.units["duration"] in ("h:mm", "hh:mm")),
            ]
            return float(sum(int(part) * 60**i for i, part in enumerate(reversed(parts))))
        spans = _TYPED_SPAN.findall(text)
        if not _TYPED_SPAN.sub("", text) and all(unit in _SECONDS_IN for _, unit in spans):
            return sum(float(value.replace(",", ".")) * _SECONDS_IN[unit] for value, unit in spans)
        self.assumed_seconds |= (
            self._diary and not self._header.in_seconds and not self._header.units["duration"]
        )
        return self._seconds(text, "duration")
