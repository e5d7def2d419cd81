"""CSV that a spreadsheet opens as it was meant, whatever people wrote in it."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import DiaryEntry
from seizure_advisor.display.moments import began, iso

_DIARY_COLUMNS = (
    *("id", "time", "onset_s", "duration_s", "source", "status", "sustained", "unsure"),
    *("kind", "asleep", "rescue", "note"),
)


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """The heading and each row, with its line feed."""
    line = io.StringIO()
    # Before Python 3.13 a carriage return is quoted only if it is part of the terminator.
    writer = csv.writer(line, lineterminator="\r\n")

    def written(values: Iterable[Any]) -> str:
        line.seek(0)
        line.truncate()
        writer.writerow(map(_inert, values))
        return f"{line.getvalue()[:-2]}\n"

    yield written(columns)
    yield from (written(map(row.get, columns)) for row in rows)


def diary_row(entry: DiaryEntry, clock: ClockMap) -> dict[str, Any]:
    return vars(entry) | {"time": iso(began(entry, clock))}


def diary_csv(entries: Iterable[DiaryEntry], clock: ClockMap) -> Iterator[str]:
    return csv_lines(_DIARY_COLUMNS, (diary_row(entry, clock) for entry in entries))


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if not isinstance(value, str):
        return value
    text = value.replace("\0", " ")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
