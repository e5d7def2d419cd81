"""A table's column of time stamps, as seconds since its first, and the start that it gives."""

import math
import re
from datetime import date, datetime, timedelta

import numpy as np

from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.counters import Column
from device_runtime.recordings.tables.rows import SECONDS_IN

_CLOCK = re.compile(r"(.*\d:\d\d):(\d\d(?:[.,:]\d{1,9})?)(\D.*)?", re.ASCII)
_MINUTES = re.compile(r"(\d\d?):(\d\d[.,]\d{1,9})", re.ASCII)  # All that a spreadsheet keeps.
_HAS_TIME = re.compile(r"(?:^|[ T_])\d\d?:\d\d(?:\D|$)", re.ASCII)
_ELAPSED = re.compile(r"(\d{1,4}) days? ", re.ASCII)  # As pandas writes a length of time.
_PACKED = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[ T_](\d\d)[-:.]?(\d\d)[-:.]?(?=\d\d)")
_UNITS_S = SECONDS_IN | {"us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_SERIAL_EPOCH = 25_569  # 1970, in a spreadsheet's days.


def is_clock_text(cell: str) -> bool:
    return len(cell) < 60 and bool(_HAS_TIME.search(cell) or _PACKED.match(cell))


class TextStamps:
    """Dates and times, or times of day, in seconds. Parsing each minute once makes it fast.

    Attributes:
        first: The first stamp, if it has a date that can be read in only one way.
        wrap_s: After how long the stamps begin again, if they have no date.
    """

    def __init__(self, order: str | None) -> None:
        self._order = order
        self._minute: tuple[tuple[str, str], float] = (("", ""), 0.0)
        self._days: dict[str, int] = {}
        self.first: datetime | None = None
        self.wrap_s = 0.0
        self.unclear_date = ""

    def __call__(self, cell: str) -> float:
        """Raises ValueError."""
        cell = cell.strip()
        if days := _ELAPSED.match(cell):
            return int(days[1]) * dates.DAY_S + self(cell[days.end() :])
        if cell[4:5] + cell[13:14] != "-:" and (packed := _PACKED.match(cell)):
            cell = packed.expand(r"\1-\2-\3 \4:\5:") + cell[packed.end() :]
        if match := _CLOCK.fullmatch(cell):
            minute, second = (match[1], match[3] or ""), float(re.sub("[,:]", ".", match[2]))
        elif match := _MINUTES.fullmatch(cell):
            self.wrap_s = 3600
            return 60 * int(match[1]) + float(match[2].replace(",", "."))
        else:
            minute, second = (cell, ""), 0.0
        if minute != self._minute[0]:
            self._minute = minute, self._seconds("".join(minute).replace("_", " "), second)
        return self._minute[1] + second

    def _seconds(self, text: str, second: float) -> float:
        try:
            day, time_text = dates.split_date(text, self._order)
            unclear = bool(day and self.unclear_date)
        except ValueError:
            day, time_text = dates.split_date(text, "dmy")
            self.unclear_date, unclear = self.unclear_date or text.split()[0], True
        if day is None:
            self.wrap_s = dates.DAY_S
            return dates.parse_time(time_text)[0]
        if unclear and self.first is None:  # Each new date is then taken as the next day.
            days = self._days.setdefault(text.split()[0], len(self._days))
            return days * dates.DAY_S + dates.parse_time(time_text)[0]
        moment = dates.combine(day, time_text)
        if self.first is None:
            self.first = moment + timedelta(seconds=second)
            self._order = self._order or dates.shown_date_order([text])
        return (moment - dates.EPOCH.replace(tzinfo=moment.tzinfo and dates.UTC)).total_seconds()


class Stamps:
    """Judged from ``head``, the column's first values. ``text`` made them, if they are not numbers.

    Attributes:
        unit_s: 0 when the column says nothing of time.
    """

    def __init__(self, head: Column, unit: str, text: TextStamps | None) -> None:
        self._text = text
        self.notes: list[str] = []
        self.start = text.first if text else None
        self.unit_s = 0.0
        self._last = math.nan
        self._last_s = self._step = 0.0
        rows = np.flatnonzero(np.abs(head) < 1e20)
        known = head[rows]
        if len(known) < 0.02 * len(head) or len(known) < 3 or np.ptp(known) == 0:
            return
        lag = max(1, min(len(known) // 4, 2048))
        step = float(np.median((known[lag:] - known[:-lag]) / (rows[lag:] - rows[:-lag])))
        first = float(known[0] - step * rows[0])
        self._last, self._step = first - step, step
        if text:
            self.unit_s = 1
        elif epoch_s := dates.epoch_unit_s(first):
            self.unit_s, self.start = epoch_s, dates.from_epoch(first * epoch_s)
        elif 3e4 < first < 8e4 and 0 < step < 1e-6:
            self.unit_s = dates.DAY_S
            self.start = dates.EPOCH + timedelta(days=first - _SERIAL_EPOCH)
        elif unit and unit.lower() in _UNITS_S:
            self.unit_s = _UNITS_S[unit.lower()]
        elif np.median(np.diff(known)) != 1:  # Else sample numbers, or ms at 1 kHz.
            self.unit_s = next((s for s in (1, 1e-3, 1e-6) if step * s <= 0.04), 1e-9)
        if text and text.unclear_date and not text.first:
            self.notes.append(
                f"{text.unclear_date!r} may be day first or month first, so its start is not "
                "known: give --date-order dmy or mdy"
            )
        if self.start and (step_s := np.median(np.diff(np.unique(known))) * self.unit_s) > 2:
            self.notes.append(f"its time stamps give its start only to within {step_s:g} s")

    def seconds(self, values: Column) -> Column:
        """The next rows' times. A row without a stamp follows the row before at the usual step."""
        values = np.concatenate(([self._last], values))
        rows = np.arange(len(values))
        known = np.maximum.accumulate(np.where(np.abs(values) < 1e20, rows, 0))
        values = values[known] + (rows - known) * self._step
        steps_s = np.diff(values) * self.unit_s
        if self._text and self._text.wrap_s:
            steps_s[steps_s < -self._text.wrap_s / 2] += self._text.wrap_s
        if self.start and not self.start.tzinfo:
            for at in np.flatnonzero(np.abs(np.abs(steps_s) - 3600) < 2).tolist():
                if day := self._clock_change(self._last_s + float(steps_s[:at].sum())):
                    steps_s[at] -= math.copysign(3600, steps_s[at])
                    self.notes.append(f"its clock changed by an hour on {day}; that is no gap")
        times_s = self._last_s + np.cumsum(steps_s)
        self._last, self._last_s = float(values[-1]), float(times_s[-1])
        return times_s

    def _clock_change(self, time_s: float) -> date | None:
        if self.start is None or not 0 <= time_s < 1e8:
            return None
        moment = self.start + timedelta(seconds=time_s + 2)
        return dates.clocks_may_change(moment, moment) if moment.minute == 0 else None
