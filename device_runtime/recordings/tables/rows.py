"""The one reader of small tables: diaries, events, BIDS scans and lists of alarms."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from device_runtime.errors import RecordingError
from device_runtime.recordings.tables.text import (
    DELIMITERS,
    clean,
    folded,
    name_and_unit,
    split_cells,
)

SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0),
    **dict.fromkeys(("seg", "segundos", "secondes", "secondi", "seconden", "sekunder"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("mn", "minuto", "minutos", "minuti", "minuter", "minut"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
}

_HEADER_LINES = 200
_HEADER_CHARACTERS = 4000
# A cell such as #1 or #REF! does not make its row a comment.
_COMMENT = re.compile(r"```|#(?: \D|#|$)|#(?!.*\t|N/A|[A-Z/0]+[!?])")
_FILLERS = (
    *("", "of", "in", "the", "seizure", "sz", "approx", "approximate", "estimated"),
    *("de", "di", "du", "la", "della", "des", "crise", "crisi", "crisis", "anfalls"),
)
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]) ?([+-][\d:]+)?")


@dataclass(frozen=True)
class Heading:
    """``Seizure length (min)`` has the name ``length`` and the unit ``min``."""

    text: str
    name: str
    unit: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        name, unit = name_and_unit(text)
        name = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
        words = [word for word in re.split(r"[\W_]+", _UTC.sub(" ", name)) if word not in _FILLERS]
        zone = _UTC.search(f"{name} {unit.casefold()}")
        if zone and "local" not in text.casefold():
            unit = unit if unit and unit in SECONDS_IN else zone[1] + (zone[2] or "")
            words = words or ["time"]
        if len(words) > 1 and words[-1] in SECONDS_IN:
            unit = words.pop()
        name = "".join(words).removeprefix("seizure")
        return cls(text, name, unit if "/" in unit else unit.casefold().rstrip("."))


@dataclass(frozen=True)
class Table:
    """``rows`` can be read once. Each comes with its line number, and has a cell a heading."""

    headings: Sequence[Heading]
    delimiter: str
    preamble: Sequence[str]
    rows: Iterator[tuple[int, list[str]]]


def find_table(
    source: str,
    lines: Iterable[str],
    known: Callable[[Sequence[Heading]], set[int]],
    otherwise: str | None = None,
) -> Table | None:
    """The table under the line with the most headings that are known.

    Args:
        source: Names the file in messages.
        known: Which columns of a line are understood; none, unless it has all that are needed.
        otherwise: The heading of a single column that has none.
    """
    lines = iter(lines)
    head = list(islice(lines, _HEADER_LINES))
    best: tuple[tuple[int, bool], int, str, list[Heading], set[int]] | None = None
    for number, line in enumerate(head):
        for delimiter in DELIMITERS if len(line) <= _HEADER_CHARACTERS else ():
            if delimiter != DELIMITERS[0] and delimiter not in line:
                continue
            headings = [Heading.of(cell) for cell in split_cells(line, delimiter)]
            columns = known(headings)
            rank = (len(columns), len(headings) > 1)  # A title looks like a single heading.
            titled = delimiter == " " and len(columns) < len(headings)
            if columns and not titled and (best is None or rank > best[0]):
                best = (rank, number, delimiter, headings, columns)
    if best is None and otherwise is None:
        return None
    _, number, delimiter, headings, columns = best or (
        0,
        -1,
        "\t",
        [Heading.of(otherwise or "")],
        {0},
    )
    first = number + 1
    below = split_cells(head[first], delimiter) if best and first < len(head) else []
    units = [cell.strip("()[]").casefold() for cell in below]
    if SECONDS_IN.keys() & set(units) - {""} and not re.search(r"\d", "".join(units)):
        first += 1  # A row of units stands under the headings.
        for column, unit in enumerate(units[: len(headings)]):
            if unit and unit in SECONDS_IN:
                headings[column] = replace(headings[column], unit=unit)
    strict = len(headings) - 1 in columns
    rows = _rows(source, chain(head[first:], lines), first + 1, delimiter, headings, strict)
    return Table(headings, delimiter, head[: max(number, 0)], rows)


def _rows(
    source: str,
    lines: Iterable[str],
    first: int,
    delimiter: str,
    headings: Sequence[Heading],
    strict: bool,
) -> Iterator[tuple[int, list[str]]]:
    """Unless ``strict``, the last column is free text, which may hold the delimiter unquoted."""
    body = (" ".join(line.split()) if delimiter == " " else line + "\n" for line in lines)
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=False)
    titles, width, number = [heading.text for heading in headings], len(headings), first
    try:
        for raw in reader:
            cells = [clean(cell) for cell in raw]
            # A stray quote would swallow the rows after it, and their seizures.
            inner = (line for cell in cells for line in cell.split("\n")[1:])
            if any(line.count(delimiter) >= width - 1 > 0 for line in inner):
                raise csv.Error("a quotation mark is not closed")
            filled = "\t".join(filter(None, cells))
            footer = filled and cells[0].casefold().rstrip(":") in ("total", "sum")
            if filled and not (_COMMENT.match(filled) or footer or cells == titles):
                if any(cells[width:]) and (strict or not re.search(r"[^\W\d]", cells[width - 1])):
                    raise csv.Error(f"it has {len(cells)} cells under {width} headings")
                cells += [""] * (width - len(cells))
                yield number, [*cells[: width - 1], " ".join(filter(None, cells[width - 1 :]))]
            number = first + reader.line_num
    except csv.Error as error:
        raise RecordingError(f"{source}, line {number}: {error}: mend the line") from None
