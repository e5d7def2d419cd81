"""What the columns of a text recording are: OpenBCI GUI, BrainFlow, muse-lsl or a plain table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from device_runtime.dsp.electrodes import electrodes_of, input_names
from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SIGNALS
from device_runtime.recordings.model import EmptyRecordingError
from device_runtime.recordings.tables.numerals import MISSING, decimal_mark, is_number
from device_runtime.recordings.tables.text import DELIMITERS, name_and_unit, split_cells
from device_runtime.recordings.units import microvolts_per

_TIME = re.compile(
    r"t|(?:unix|lsl|elapsed)?[ _]?time[ _]?(?:stamps?)?(?:[ _](?:m?s|sec))?|sec(?:ond)?s?"
)
_RATE = re.compile(r"sampl\w* ?(?:rate|freq\w*)[^\d\n]{1,9}(\d{1,6}(?:[.,]\d{1,6})?) *(k?)", re.I)
_COMMENT = re.compile(r'[ \t"]*(?:%|#(?!N/A|[A-Z/0]+[!?]))')  # Not a spreadsheet's #REF!.
_EPOCH_S = (9e8, 5e9)
# BrainFlow writes no header. By its number of columns: how many after the first are EEG.
_BRAINFLOW_EEG = {7: 4, 8: 4, 15: 4, 24: 8, 32: 16, 35: 32, 36: 32}
_OLD_OPENBCI_EEG = {8: 4, 9: 8, 12: 8, 17: 16, 20: 16}


@dataclass(frozen=True)
class Layout:
    """``labels`` and ``units`` have one entry a column; ``time`` and ``counter`` are columns.

    Attributes:
        first_line: Of the samples, counted from 0.
        comma_pairs: The OpenBCI GUI wrote decimal commas between its ``, `` separators.
    """

    delimiter: str
    decimal: str | None
    first_line: int
    labels: tuple[str, ...]
    units: tuple[str, ...]
    time: int | None = None
    counter: int | None = None
    rate_hz: float | None = None
    comma_pairs: bool = False
    not_eeg: frozenset[int] = frozenset()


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
    above = [split_cells(line, delimiter) for line in lines[:first]]
    labels, units, first = _headings(above, width, delimiter, lines)
    samples = [row for row in rows.values() if len(row) == width]
    preamble = "\n".join(lines[:first])
    rate = _RATE.search(preamble)
    layout = Layout(
        delimiter,
        decimal_mark(cell for row in samples for cell in row),
        first,
        labels or input_names(width),
        units or ("",) * width,
        time=next((i for i, label in enumerate(labels) if _TIME.fullmatch(label.lower())), None),
        rate_hz=float(rate[1].replace(",", ".")) * (1000 if rate[2] else 1) if rate else None,
        comma_pairs=comma_pairs,
    )
    if openbci or any(label.lower().startswith("exg channel") for label in labels):
        return _openbci(path, layout, labels, preamble, samples[0])
    if [label.lower() for label in labels[:2]] == ["timestamps", "tp9"]:  # muse-lsl writes µV.
        return replace(layout, units=("s", *(unit or "uV" for unit in layout.units[1:])))
    return layout if labels else _unlabelled(path, layout, samples)


def _rows(lines: Sequence[str]) -> tuple[str, dict[int, list[str]]]:
    """The delimiter that gives the most numbers, and the lines that are mostly numbers with it."""
    lines = [line if not is_comment(line) else "" for line in lines]
    tail = [line for line in lines if line.strip()][-8:]

    def score(delimiter: str) -> float:
        rows = [[cell for cell in split_cells(line, delimiter) if cell] for line in tail]
        return sum(
            sum(map(is_number, row)) / len(row) + (len(row) > 1) for row in rows if _numeric(row)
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
    return bool(present) and 2 * sum(map(is_number, present)) >= len(present)


def _headings(
    above: Sequence[list[str]], width: int, delimiter: str, lines: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...], int]:
    """The labels and units of the columns, if they have any, and the line after them."""
    units = [""] * width
    for number in reversed(range(len(above))):
        row = above[number]
        while row and not row[-1]:
            row = row[:-1]
        if row and is_comment(lines[number]):
            row = [cell for cell in (row[0].lstrip("%# "), *row[1:]) if cell]
            if not _has_electrode(row):
                continue
        row = row + [""] * (width - len(row))
        if len(row) > width or 2 * sum(cell.lower() not in MISSING for cell in row) < width:
            continue
        # A row that names no electrode, under one that does, holds their units.
        under = number and _has_electrode(above[number - 1]) and not _has_electrode(row)
        under = under and len(above[number - 1]) == width
        voltages = sum(microvolts_per(cell) is not None for cell in row)
        if (under or 2 * voltages >= width) and not any(units):
            units = [cell.strip("()[]") for cell in row]
            continue
        if width > 1 and sum(map(bool, row)) == 1 and not _has_electrode(row):
            continue  # A title.
        pairs = [_label_and_unit(cell) for cell in row]
        found = tuple(unit or below for (_, unit), below in zip(pairs, units, strict=True))
        first = number + 1 + any(units)
        while first < len(above) and not "".join(above[first]).strip("-"):  # A ruled line.
            first += 1
        return tuple(label for label, _ in pairs), found, first
    return (), tuple(units), len(above)


def _has_electrode(row: Sequence[str]) -> bool:
    return any(electrodes_of(_label_and_unit(cell)[0]) for cell in row)


def _label_and_unit(heading: str) -> tuple[str, str]:
    if electrodes_of(heading):
        return heading, ""
    label, unit = name_and_unit(heading)
    words = re.split(r"[ _/]+(?=[^ _/]+$)", heading)
    if not unit and len(words) == 2 and microvolts_per(words[1]):
        return words[0], words[1]
    return label, unit


def _openbci(
    path: Path, layout: Layout, labels: Sequence[str], preamble: str, row: Sequence[str]
) -> Layout:
    numbers = [cell for cell in row if is_number(cell) and not _is_epoch(cell)]
    stated = re.search(r"number of channels\D{1,5}(\d{1,3})", preamble, re.IGNORECASE)
    eeg = [i for i, label in enumerate(labels) if re.match(r"e[xe]g", label, re.IGNORECASE)]
    if not eeg:
        eeg = list(
            range(1, 1 + (int(stated[1]) if stated else _OLD_OPENBCI_EEG.get(len(numbers), 0)))
        )
    if not eeg or eeg[-1] >= len(row):
        raise RecordingError(
            f"{path} does not show which of its {len(row)} columns are EEG: add or mend the line "
            "'%Number of channels = N'"
        )
    counter = next((i for i, label in enumerate(labels) if "index" in label.lower()), 0)
    named = _named(layout, eeg, labels)
    time = next((i for i, cell in enumerate(row) if _is_epoch(cell)), None)
    return replace(named, time=time, counter=counter)


def _unlabelled(path: Path, layout: Layout, rows: Sequence[Sequence[str]]) -> Layout:
    width = len(layout.labels)
    if width > 5 and all(_is_epoch(row[-2]) for row in rows[:5]):
        if width not in _BRAINFLOW_EEG:
            raise RecordingError(
                f"{path} looks like BrainFlow's, from a board whose {width} columns are not known "
                "here: add a first row that names the electrodes and 'timestamp'"
            )
        eeg = range(1, 1 + _BRAINFLOW_EEG[width])
        counter = 0 if width in (24, 32) else None
        return replace(_named(layout, eeg, ()), time=width - 2, counter=counter)
    first = [
        float(row[0].replace(",", "."))
        for row in rows
        if re.fullmatch(r"\d+[.,]?\d*(?:[eE][+-]?\d+)?", row[0], re.ASCII)
    ]
    steps = [after - before for before, after in pairwise(first)]
    if width > 1 and len(steps) == len(rows) - 1 > 8 and 0 < min(steps) >= 0.4 * max(steps):
        return replace(layout, labels=("time", *input_names(width - 1)), time=0)
    return layout


def _named(layout: Layout, eeg: Sequence[int], labels: Sequence[str]) -> Layout:
    """Only the columns in ``eeg`` are EEG: inputs without labels, in µV."""
    names = dict(zip(eeg, input_names(len(eeg)), strict=True))
    labels = labels or [f"column {i + 1}" for i in range(len(layout.labels))]
    return replace(
        layout,
        labels=tuple(names.get(i, label) for i, label in enumerate(labels)),
        units=tuple("uV" if i in names else "" for i in range(len(labels))),
        not_eeg=frozenset(range(len(labels))) - set(eeg),
    )


def _is_epoch(cell: str) -> bool:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return False
    return any(_EPOCH_S[0] < value / scale < _EPOCH_S[1] for scale in (1, 1000))
