"""What each column of a table of samples is, and which of them tell the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

from device_runtime.dsp.electrodes import electrodes_of, input_names, is_unlabelled
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.numerals import MISSING, is_number
from device_runtime.recordings.tables.rows import Heading
from device_runtime.recordings.tables.stamps import TextStamps, is_clock_text
from device_runtime.recordings.tables.timing import Board

_TIME = re.compile(
    r"t|ts|(?:unix|lsl|elapsed)?[ _]?time[ _]?(?:stamps?)?(?:[ _]?(?P<unit>[mun]?s|sec))?"
    r"|sec(?:ond)?s?|(?P<alone>ms|milliseconds)|millis"
)
_COUNTER = re.compile(
    r"(?:eeg\.)?counter|(?:sample|packet|package)[ _]?(?:index|num(?:ber)?|count(?:er)?|id|no)"
)
_LIKE_TIME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|elapsed")
_Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Layout:
    """``labels`` and ``units`` have one entry a column; ``time`` and ``counter`` are columns.

    Attributes:
        first_line: Of the samples, counted from 0.
        width: The cells in a usual row. The last columns may be filled only now and then.
        text_time: The stamps are dates and times, not numbers.
        comma_pairs: The OpenBCI GUI wrote decimal commas between its ``, `` separators.
        event_rows: A row without EEG tells of something else, and takes no time.
        indexed: The first column only numbers the rows.
    """

    delimiter: str
    decimal: str | None
    first_line: int
    width: int
    labels: tuple[str, ...]
    units: tuple[str, ...]
    time: int | None = None
    text_time: bool = False
    counter: int | None = None
    rate_hz: float | None = None
    board: Board = field(default_factory=Board)
    comma_pairs: bool = False
    event_rows: bool = False
    not_eeg: frozenset[int] = frozenset()
    first_rows: _Rows = ()
    preamble: str = ""
    indexed: bool = False


def is_epoch(cell: str) -> bool:
    return _epoch_s(cell) is not None


def find_clocks(layout: Layout, headed: bool) -> Layout:
    """Set the columns of the time stamps and the counter, by their headings or their contents."""
    rows, columns = layout.first_rows, range(layout.width)
    cells = [[row[i] for row in rows if row[i].lower() not in MISSING] for i in columns]
    labels = [label.lower() for label in layout.labels[: layout.width]] if headed else []
    texts = [i for i in columns if cells[i] and is_clock_text(cells[i][-1])]
    days = [i for i in columns if cells[i] and dates.is_date(cells[i][-1])]
    epochs = [i for i in columns if cells[i] and all(map(is_epoch, cells[i][1:6] or cells[i]))]
    named = [i for i, label in enumerate(labels) if _TIME.fullmatch(label) and i not in texts]
    # Of two columns of Unix times, one may have whole seconds only.
    epochs.sort(key=lambda i: (len(set(cells[i])) < 2, i not in named))
    whole = [i for i in epochs if any(map(_is_whole, cells[i]))]
    time = next(iter([*(i for i in named if i not in epochs and cells[i]), *whole, *texts]), None)
    if whole and time in named and _is_count(cells[time]):
        time = whole[0]
    units, not_eeg = list(layout.units), {*texts, *days, *epochs, *named, *[0] * layout.indexed}
    if time in named and (match := _TIME.fullmatch(labels[time])):
        units[time] = units[time] or match["unit"] or match["alone"] or ""
        if texts and match["alone"] and all(len(cell) <= 3 for cell in cells[time]):
            time = texts[0]  # These may be only the milliseconds of its second.
    if time is None and not headed and layout.width > 1 and _is_rising(cells[0], len(rows)):
        time = 0
    # Whatever it is called, a column that only goes up is a clock or a counter, and no EEG.
    free = [
        i
        for i, label in enumerate(labels)
        if i not in not_eeg and not (electrodes_of(label) or is_unlabelled([label]))
    ]
    counts = [i for i in free if _counts_samples(cells[i]) and not units[i]]
    clocks = [i for i in free if i not in counts and _is_clock(labels[i], cells[i], len(rows))]
    if time is None and clocks:
        time = clocks[0]
        units[time] = units[time] or Heading.of(labels[time]).unit
    counters = [i for i, label in enumerate(labels) if _COUNTER.fullmatch(label)]
    # Those that may only number the rows come last.
    counters += sorted(
        counts, key=lambda i: (_is_count(cells[i]), len(cells[i][0]) == 1, not labels[i])
    )
    if not headed and layout.width > 1 and _counts_by_one(cells[0]):
        counts = counters = [0]
    elif time in named and not counters and _counts_by_one(cells[time]):
        counters = [time]  # Whether it numbers samples or milliseconds, a jump is a loss.
    words = [i for i in free if cells[i] and not any(map(is_number, cells[i]))]
    not_eeg |= {*counts, *clocks, *words}
    names = layout.labels
    if not headed:
        inputs = iter(input_names(layout.width))
        names = tuple("time" if i in not_eeg or i == time else next(inputs) for i in columns)
    return replace(
        layout,
        labels=names,
        units=tuple(units),
        time=time,
        text_time=time in texts,
        counter=next(iter(counters), None),
        not_eeg=frozenset(not_eeg),
    )


def start_of(layout: Layout, stamped: datetime | None, order: str | None) -> datetime | None:
    """The first sample's time on the local clock, if other columns or the preamble tell."""
    start = _start(layout, stamped, order)
    if start is None or start.tzinfo or layout.time is None:
        return start
    unit = layout.units[layout.time]
    heading = Heading.of(layout.labels[layout.time] + f" ({unit})" * bool(unit))
    row = layout.first_rows[0]
    zones = (heading.unit, *(cell for cell in row if re.match("UTC|GMT|[A-Z][a-z]+/", cell)))
    zone = next(filter(None, map(dates.parse_zone, zones)), None)
    halves = {cell.upper() for cell in row} & {"AM", "PM"}
    if halves and start.hour <= 12:
        start = start.replace(hour=start.hour % 12 + 12 * ("PM" in halves))
    start = start.replace(tzinfo=zone)
    return start if zone is None or dates.is_only_utc(start) else dates.fixed(start)


def _start(layout: Layout, stamped: datetime | None, order: str | None) -> datetime | None:
    rows = layout.first_rows
    if stamped and dates.is_only_utc(stamped):
        for cell in filter(is_clock_text, rows[-1]):
            epoch_s = next(filter(None, map(_epoch_s, rows[-1])), None)
            for reading in ("dmy", "mdy"):
                if epoch_s and (offset := _offset(cell, epoch_s, reading)) is not None:
                    return dates.on_local_clock(stamped, offset)
    if stamped:
        return stamped
    if epoch_s := next(filter(None, map(_epoch_s, filter(_is_whole, rows[0]))), None):
        return dates.from_epoch(epoch_s)
    # A date and a time may have a column each, and Emotiv's stand above the rows.
    texts = [" ".join([*filter(dates.is_date, rows[0]), *filter(is_clock_text, rows[0])][:2])]
    if match := re.search(r"recorded: ?(\d\d)\.(\d\d)\.(\d\d) ([\d.]{8})", layout.preamble):
        texts.append(f"20{match[3]}-{match[2]}-{match[1]} {match[4]}")
    for text in texts:
        try:
            return dates.parse_moment(text, order)
        except ValueError:
            continue
    return None


def _offset(cell: str, epoch_s: float, order: str) -> timedelta | None:
    """Of the local clock, from one moment that is given both ways."""
    text = TextStamps(order)
    try:
        apart_s = text(cell) - epoch_s
    except ValueError:
        return None
    if text.wrap_s == 3600 or (text.first and text.first.tzinfo):
        return text.first.utcoffset() if text.first else None
    if abs(apart_s) > 15 * 3600:  # No date, or one that is month first.
        apart_s = (apart_s + 10.5 * 3600) % dates.DAY_S - 10.5 * 3600
    quarters = round(apart_s / 900)
    return timedelta(minutes=15 * quarters) if abs(apart_s - 900 * quarters) < 5 else None


def _epoch_s(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    unit_s = dates.epoch_unit_s(value)
    return unit_s and value * unit_s


def _is_whole(cell: str) -> bool:
    """Not so a Unix time that a spreadsheet has cut down to 1.75E+09."""
    return sum(map(str.isdigit, cell.lower().partition("e")[0])) >= 10


def _is_count(cells: Sequence[str]) -> bool:
    return all(a.isdecimal() and b == str(int(a[:18]) + 1) for a, b in pairwise(cells))


def _counts_samples(cells: Sequence[str]) -> bool:
    """Whether these go up by one or two, but for losses and for beginning again."""
    values = [cell.removesuffix(".0") for cell in cells]
    if len(values) < 10 or not all(value.isdecimal() and len(value) < 10 for value in values):
        return False
    steps = sorted(int(after) - int(before) for before, after in pairwise(values))
    return steps[len(steps) // 10] > 0 and steps[len(steps) // 3] <= 2


def _counts_by_one(cells: Sequence[str]) -> bool:
    """Not so the milliseconds of a fast amplifier, which go up by one, two or three."""
    return sum(map(_is_count, pairwise(cells))) > 0.9 * len(cells) > 9


def _is_clock(label: str, cells: Sequence[str], rows: int) -> bool:
    if not _LIKE_TIME.search(label):
        return _is_rising(cells, rows)
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(set(values)) > 1 and values == sorted(values)


def _is_rising(cells: Sequence[str], rows: int) -> bool:
    """Whether these go up evenly, but for a few losses."""
    form = re.compile(r"\d+[.,]?\d*(?:[eE][+-]?\d+)?", re.ASCII)
    values = [float(cell.replace(",", ".")) for cell in cells if form.fullmatch(cell)]
    steps = sorted(after - before for before, after in pairwise(values))
    return len(steps) == rows - 1 > 8 and 0 < steps[0] >= 0.4 * steps[3 * len(steps) // 4]
