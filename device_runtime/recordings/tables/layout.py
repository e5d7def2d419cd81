"""Find the delimiter, the headings and the first sample of a text recording."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SIGNALS
from device_runtime.recordings.model import EmptyRecordingError
from device_runtime.recordings.tables.columns import Layout, find_clocks
from device_runtime.recordings.tables.headsets import emotiv_headings, recognise
from device_runtime.recordings.tables.numerals import MISSING, decimal_mark, is_number
from device_runtime.recordings.tables.stamps import is_clock_text
from device_runtime.recordings.tables.text import DELIMITERS, name_and_unit, split_cells
from device_runtime.recordings.units import microvolts_per

_RATE = re.compile(
    r"sampl(?:ing:|\w*[ _]?(?:rate|freq\w*)[^\d\n]{1,9})"
    r"(\d{1,6}(?:\.\d{1,6}|,\d{1,6}(?![,\d]))?) *(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<![a-z])units?[ \t]*[:=][ \t,;]*([^\s,;]+)", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:ch(?:an(?:nel)?)?|electrode|sensor)(?:[ _]?(?:name|id))?", re.IGNORECASE)
_COMMENT = re.compile(r'[ \t"]*(?:%|#(?!N/A|[A-Z/0]+[!?]))')  # Not a spreadsheet's #REF!.


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def mend_comma_pairs(line: str) -> str:
    return re.sub(r",(?=\d)", ".", line)


def detect_layout(path: Path, lines: Sequence[str]) -> Layout:
    """``lines`` are the file's first."""
    openbci = any(is_comment(line) and "openbci" in line.lower() for line in lines[:20])
    comma_pairs = openbci and any(re.match(r"\d+(?:,0)?(?:, -?\d+,\d+){4}", line) for line in lines)
    if comma_pairs:
        lines = [mend_comma_pairs(line) for line in lines]
    delimiter, rows = _rows(lines)
    if not rows or lines[0].startswith(("{", "<")):
        if openbci or len([line for line in lines if line.strip()]) < 2:
            raise EmptyRecordingError(f"{path} holds no samples: copy or record it again")
        raise RecordingError(f"{path} is not EDF, BDF or a table of samples: give a recording")
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    if width > MAX_SIGNALS:
        raise RecordingError(
            f"{path} has {width} columns, over the limit of {MAX_SIGNALS}: put each channel in a "
            "column and each sample in a row"
        )
    first = min(number for number, row in rows.items() if len(row) == width)
    # pandas heads the columns of a bare array with their numbers, and its own index with nothing.
    indexed = not rows[first][0]
    numbered = rows[first][indexed:] == [str(n) for n in range(width - indexed)]
    numbered &= indexed or width > 2  # A first sample may well be 0, or 0 and 1.
    if numbered := numbered and not "".join(rows.get(first + 1, ["0"])).isdecimal():
        del rows[first]
    above = [split_cells(line, delimiter) for line in lines[:first]]
    samples = [row for row in rows.values() if len(row) == width]
    labels, units, first = (
        ((), ("",) * width, first + 1) if numbered else _headings(above, samples, delimiter, lines)
    )
    preamble = "\n".join(lines[:first])
    rate = _RATE.search(preamble)
    for label, cells in zip(labels, zip(*samples, strict=True), strict=False):
        if _CHANNEL.fullmatch(label) and 1 < len(set(cells)) <= len(cells) / 3:
            raise RecordingError(
                f"{path} has a row for each {label!r} in turn: put each channel in a column and "
                "each sample in a row"
            )
    layout = Layout(
        delimiter,
        decimal_mark(cell for row in samples for cell in row),
        first,
        width,
        labels or ("",) * width,
        units,
        rate_hz=float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
        comma_pairs=comma_pairs,
        first_rows=samples,
        preamble=preamble,
        indexed=numbered and indexed,
    )
    layout = find_clocks(layout, bool(labels))
    if unit := next(filter(microvolts_per, _UNIT.findall(preamble)), None):
        layout = replace(layout, units=tuple(own or unit for own in layout.units))
    return recognise(path, layout, bool(labels), openbci)


def _rows(lines: Sequence[str]) -> tuple[str, dict[int, list[str]]]:
    """The delimiter that gives the most numbers, and the lines that are mostly numbers with it."""
    lines = [line if not is_comment(line) else "" for line in lines]
    tail = [line for line in lines if line.strip()][-8:]

    def score(delimiter: str) -> float:
        rows = [[cell for cell in split_cells(line, delimiter) if cell] for line in tail]
        return sum(
            sum(map(_is_value, row)) / len(row) + (len(row) > 1) for row in rows if _numeric(row)
        )

    # Where commas are decimal, they also split a line into numbers, but not into only numbers.
    delimiter = max(DELIMITERS, key=score)
    heading = next((line for line in lines if line.strip()), "")
    if delimiter == "," and "," not in heading and all(is_number(line.strip()) for line in tail):
        delimiter = ";"  # One column with decimal commas.
    rows = {number: split_cells(line, delimiter) for number, line in enumerate(lines)}
    return delimiter, {number: row for number, row in rows.items() if _numeric(row)}


def _numeric(row: Sequence[str]) -> bool:
    present = [cell for cell in row if cell.lower() not in MISSING]
    return any(map(is_number, present)) and 2 * sum(map(_is_value, present)) >= len(present)


def _is_value(cell: str) -> bool:
    return is_number(cell) or (
        is_clock_text(cell) and not re.search(r"[;|\t]|,.*[,.]|[a-z]{4}", cell)
    )


def _headings(
    above: Sequence[list[str]], samples: Sequence[list[str]], delimiter: str, lines: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...], int]:
    """The labels and units of the columns, if they have any, and the line after them."""
    width = len(samples[0])
    units = [""] * width
    for number in reversed(range(len(above))):
        row = emotiv_headings(lines[number]) or above[number]
        if len(row) == width - 1 and all(r[0] == str(n) for n, r in enumerate(samples, 1)):
            row = ["", *row]  # R gives its row numbers no heading.
        while row and not row[-1]:
            row = row[:-1]
        if row and is_comment(lines[number]):
            row = [cell for cell in (row[0].lstrip("%# "), *row[1:]) if cell]
            if not _has_electrode(row):
                continue
        row = row + [""] * (width - len(row))
        # Mind Monitor fills its last column only in the rows that tell of an event.
        titled = bool(row) and (_has_electrode(row[:width]) or row[0].lower().startswith("time"))
        spare = titled and not _has_electrode(row[width:]) and not any(map(is_number, row))
        filled = sum(cell.lower() not in MISSING for cell in row)
        if (len(row) > width and not spare) or 2 * filled < width or any(map(is_clock_text, row)):
            continue
        # A row that names no electrode, under one that does, holds their units.
        under = number and _has_electrode(above[number - 1]) and not _has_electrode(row)
        under = under and len(above[number - 1]) == width == len(row)
        voltages = sum(microvolts_per(cell) is not None for cell in row)
        if (under or 2 * voltages >= width) and not any(units):
            units = [cell.strip("()[]") for cell in row]
            continue
        if width > 1 and sum(map(bool, row)) == 1 and not _has_electrode(row):
            continue  # A title.
        pairs = [_label_and_unit(cell) for cell in row]
        first = number + 1 + any(units)
        units += [""] * (len(row) - len(units))
        found = tuple(unit or below for (_, unit), below in zip(pairs, units, strict=False))
        while first < len(above) and not "".join(above[first]).strip("-"):  # A ruled line.
            first += 1
        return tuple(label for label, _ in pairs), found, first
    return (), tuple(units), len(above)


def _has_electrode(row: Sequence[str]) -> bool:
    return any(electrodes_of(_label_and_unit(cell)[0].removeprefix("RAW_")) for cell in row)


def _label_and_unit(heading: str) -> tuple[str, str]:
    if electrodes_of(heading):
        return heading, ""
    label, unit = name_and_unit(heading)
    words = re.split(r"[ _/]+(?=[^ _/]+$)", heading)
    if not unit and len(words) == 2 and microvolts_per(words[1]):
        return words[0], words[1]
    return label, unit
