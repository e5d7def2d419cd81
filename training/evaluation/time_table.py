"""Times of alarms or seizures, from a table as people and spreadsheets save it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain, islice
from typing import Any

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.numerals import MISSING, decimal_mark, is_number, parse_number
from device_runtime.recordings.tables.rows import SECONDS_IN, Heading, find_table

Row = dict[str, Any]
"""``t`` and ``type`` as in the JSON lines of ``run``, and whichever other keys are known."""

_NAMES = {
    "t": "t onset alarmtime onsettime time timestamp datetime alarm alarms seconds",
    "type": "type eventtype trialtype",
    "date": "date",
    "probability": "probability",
    "duration": "duration",
}
_TELLING_ROWS = 1000  # These show how the numbers and dates are written.


def read_table(
    source: str, lines: Iterable[str], kind: str, start: datetime | None, options: ReadOptions
) -> Iterator[tuple[int, Row]]:
    """Each row with its line number. One with no ``type`` column is of type ``kind``.

    Args:
        start: The clock time of second 0, for times that are written as dates.
    """
    table = find_table(source, lines, lambda found: set(_columns(found).values()), otherwise="t")
    assert table is not None
    columns, head = _columns(table.headings), list(islice(table.rows, _TELLING_ROWS))
    unit = table.headings[columns["t"]].unit
    mark = decimal_mark(cells[columns["t"]] for _, cells in head)
    order = options.date_order or dates.shown_date_order(
        cells[columns.get("date", columns["t"])] for _, cells in head
    )
    zone = dates.parse_zone(unit) or options.zone()
    if start and not zone and not dates.is_only_utc(start):
        zone = start.tzinfo

    def seconds(cell: str, day: str) -> float:
        if is_number(cell) and unit in SECONDS_IN:
            return parse_number(cell, mark, table.delimiter) * SECONDS_IN[unit]
        if not day and dates.split_date(cell, order)[0] is None:
            raise ValueError(
                f"cannot read {cell[:40]!r}: under a header t, give seconds from the start "
                "such as 5400.5, or times such as 2026-03-01 22:00:00"
            )
        moment = dates.parse_moment(f"{day} {cell}" if len(cell) < 16 else cell, order)
        if start is None:
            raise ValueError(
                f"{cell!r} is a date, but the recording's start is not known: give seconds"
            )
        return dates.seconds_between(dates.fixed(start), dates.localise(moment, zone))

    for line, cells in chain(head, table.rows):
        named = {name: cells[column] for name, column in columns.items()}
        row: Row = {"type": (named.get("type") or kind).lower().rstrip(".")}
        try:
            row["t"] = seconds(named["t"], named.get("date", ""))
            for name in ("probability", "duration"):
                if named.get(name, "").lower() not in MISSING:
                    row[name] = parse_number(named[name], mark, table.delimiter)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{source}, line {line}: {error}") from error
        yield line, row


def _columns(headings: Sequence[Heading]) -> dict[str, int]:
    names, columns = [heading.name for heading in headings], {}
    for role, spellings in _NAMES.items():
        if known := [name for name in spellings.split() if name in names]:
            columns[role] = names.index(known[0])
    return columns if "t" in columns else {}
