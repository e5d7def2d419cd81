"""Numbers with a decimal point or comma, and with or without separated thousands."""

import re
from collections.abc import Iterable

MISSING = frozenset(("", "-", "--", "?", "n/a", "#n/a", "na", "nan", "null", "none", "unknown"))

_OTHER = {".": ",", ",": "."}
_SPACERS = " '\u2019"  # Between thousands, whichever mark is decimal.
_READINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d{{1,20}}|[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}}){{1,6}})"
        rf"(?:[{mark}]\d{{0,40}})?|[{mark}]\d{{1,40}})(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in _OTHER.items()
}


def is_number(cell: str) -> bool:
    return any(reading.fullmatch(cell) for reading in _READINGS.values())


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that a file's numbers show to be decimal; None when they leave it open."""
    shown = set()
    for cell in cells:
        marks = [mark for mark, reading in _READINGS.items() if reading.fullmatch(cell)]
        if len(marks) == 1:
            shown.add(marks[0])
    return shown.pop() if len(shown) == 1 else None


def parse_number(cell: str, mark: str | None, delimiter: str = ",") -> float:
    """Raises ValueError. ``mark`` matters only for a cell that can be read in two ways."""
    values = {
        decimal: float(re.sub(f"[{_OTHER[decimal]}{_SPACERS}]", "", cell).replace(decimal, "."))
        for decimal, reading in _READINGS.items()
        if reading.fullmatch(cell)
    }
    if not values:
        raise ValueError(f"{cell[:40]!r} is not a number")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    # A point is decimal unless semicolons point to a country where it separates thousands.
    mark = mark or ("." if "." in cell and delimiter != ";" else None)
    if mark is None:
        raise ValueError(
            f"{cell!r} may be {values['.']:g} or {values[',']:g}; write it without a separator of "
            "thousands, or with four decimals"
        )
    return values[mark]
