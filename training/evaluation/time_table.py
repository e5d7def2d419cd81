"""Times of alarms or seizures, from a table as people and spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

from device_runtime.errors import InputError

Row = dict[str, Any]
"""``t`` and ``type`` as in the JSON lines of ``run``, and whichever other keys are known."""

_TIME_NAMES = ("t", "onset", "alarm time", "onset time", "time", "timestamp", "alarm", "alarms")
_TYPE_NAMES = ("type", "eventtype", "trialtype")
_UNITS_S = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 0.001, "min": 60, "minutes": 60}
_UNITS_S |= {"h": 3600, "hours": 3600}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_COMMENT = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")  # A spreadsheet's #REF! is no comment.
_AMBIGUOUS = "{!r} could be thousands or decimals: write the times with no comma, as in 5400.5"
_HEADER_WITHIN_ROWS = 20


def read_table(text: str, kind: str, start: datetime | None) -> Iterator[tuple[int, Row]]:
    """Each row with its line number. One with no ``type`` column is of type ``kind``.

    Args:
        start: The clock time of second 0, for times that are written as dates.
    """
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    # A single column comes last: a title looks like its header, and its commas are decimal.
    for delimiter, columns in (("\t", 2), (";", 2), (",", 2), ("|", 2), ("\t", 1)):
        rows = _cells(lines, delimiter)
        for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            if len(cells) >= columns and (column := _time_column(cells)):
                return _rows(rows[index + 1 :], cells, column, kind, start)
    return _rows(rows, ["t"], (0, 1), kind, start)


def _cells(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not text ({error}): save it as CSV") from error
    return [(line, cells) for line, cells in rows if any(cells)]


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _time_column(header: Sequence[str]) -> tuple[int, float] | None:
    """Its index, and its unit in seconds."""
    names = [_words(cell) for cell in header]
    for wanted in _TIME_NAMES:
        for unit, unit_s in _UNITS_S.items():
            if (name := f"{wanted} {unit}".strip()) in names:
                return names.index(name), unit_s
    return (names.index("seconds"), 1) if "seconds" in names else None


def _rows(
    rows: list[tuple[int, list[str]]],
    header: list[str],
    column: tuple[int, float],
    kind: str,
    start: datetime | None,
) -> Iterator[tuple[int, Row]]:
    names = [_words(cell).replace(" ", "") for cell in header]
    decimal_commas = any("," in cell for _, cells in rows for cell in cells[column[0] :][:1])
    for line, cells in rows:
        if cells == header or _words(cells[0]) in ("total", "sum"):  # Joined files, or a footer.
            continue
        named = dict(zip(names, cells, strict=False))
        row: Row = {"type": next(filter(None, map(named.get, _TYPE_NAMES)), kind).lower()}
        try:
            if any(cells[len(names) :]) or len(cells) <= column[0]:
                raise ValueError("its cells do not fit the header: name the time's column t")
            if decimal_commas and _MAYBE_THOUSANDS.fullmatch(cells[column[0]].replace(".", ",")):
                raise ValueError(_AMBIGUOUS.format(cells[column[0]]))
            row["t"] = _seconds(cells[column[0]], column[1], start)
            for name, read in _OPTIONAL.items():
                if named.get(name, "").lower() not in ("", "n/a", "na", "nan", "null", "none"):
                    row[name] = read(named[name])
        except ValueError as error:
            raise InputError(f"line {line}: {error}") from error
        yield line, row


def _seconds(text: str, unit_s: float, start: datetime | None) -> float:
    if not _DATE_TIME.fullmatch(text):
        return _number(text) * unit_s
    moment = datetime.fromisoformat(re.sub("[Zz]$", "+00:00", text))
    if start is None:
        raise ValueError(
            f"{text!r} is a date, but the recording's start is not known: give seconds"
        )
    if moment.tzinfo and not start.tzinfo:
        raise ValueError(f"{text!r} has a zone and the recording has none: give --timezone")
    if not start.tzinfo:
        return (moment - start).total_seconds()
    readings = {
        moment.replace(tzinfo=moment.tzinfo or start.tzinfo, fold=f).timestamp() for f in (0, 1)
    }
    if len(readings) > 1:
        raise ValueError(f"the clocks changed at {text!r}: add its offset, such as +01:00")
    return readings.pop() - start.timestamp()


def _number(text: str) -> float:
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(_AMBIGUOUS.format(text))
    grouped = _GROUPED.fullmatch(text)
    plain = (text.replace(grouped[1], "") if grouped else text).replace("−", "-").replace(",", ".")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise ValueError(
            f"cannot read {text[:40]!r}: under a header t, give seconds from the start "
            "such as 5400.5, or times such as 2026-03-01 22:00:00"
        )
    return float(plain)


_OPTIONAL: dict[str, Callable[[str], float]] = {"probability": _number, "duration": _number}
