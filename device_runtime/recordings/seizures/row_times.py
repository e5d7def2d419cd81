"""When a row of a table of seizures begins, and how long it lasts."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo

from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.durations import Durations
from device_runtime.recordings.seizures.entries import ListedSeizure
from device_runtime.recordings.seizures.roles import Roles, is_half
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.numerals import MISSING, decimal_mark, is_number, parse_number
from device_runtime.recordings.tables.rows import SECONDS_IN

_Row = Sequence[str]
_HALF = re.compile(r"[ap]\.? ?m|\d ?[ap]$", re.IGNORECASE)
_EITHER_HALF = re.compile(r"(?:0?[1-9]|1[0-2])\D")
_RANGE = re.compile(r"(\d\d?[:.]\d\d(?: ?[ap]m)?) ?(?:-|–|to) ?(\d\d?[:.]\d\d(?: ?[ap]m)?)", re.I)
_ABBREVIATION = re.compile(r"\b[a-z]{1,3}[sde]t$")  # EST, CET, PDT.
_FORM = re.compile(r"local.*|.*(?:\d\d ?h|hh|h:m|am/pm|dd|yy|iso|approx|clock).*|time|[ap]m")


class RowTimes:
    """Reads a row in the light of all the others, which show how numbers and dates are written.

    Attributes:
        notes: What was assumed, each once.
    """

    def __init__(
        self, roles: Roles, delimiter: str, rows: Sequence[_Row], options: ReadOptions, diary: bool
    ) -> None:
        self._roles, self._delimiter, self._diary = roles, delimiter, diary
        self._zone = options.zone()
        self.notes: dict[str, None] = {}
        self._date_above = ""
        numeric = [column for role in ("onset", "duration", "end") for column in roles.all(role)]
        self._mark = decimal_mark(row[column] for row in rows for column in numeric)
        onset = roles.heading("onset")
        # The heading may show that onsets are counted, and not read off a clock.
        self._counted = (onset.name in ("onset", "t") and "date" not in roles) or not diary
        self._counted |= onset.unit in ("s", "sec", "seconds") or "file" in roles
        texts = [self._date_text("date", row) or roles.cell("onset", row) for row in rows]
        headed = re.search(
            r"dd\Wmm\Wy|mm\Wdd\Wy", (roles.heading("date").text + onset.text).lower()
        )
        self._order = options.date_order or dates.shown_date_order(texts)
        self._order = self._order or (headed and ("dmy" if headed[0][0] == "d" else "mdy"))
        self._twelve_hours = any(_HALF.search(roles.cell("onset", row)) for row in rows)
        self._durations = Durations(roles, rows, self._number, self.notes, typed=not self._counted)

    def carry_date(self, row: list[str], counts: bool) -> None:
        """People write the date only in a day's first row."""
        for column in self._roles.all("date"):
            if counts and self._date_above and not row[column]:
                self.notes["a row without a date is given that of the row above"] = None
            self._date_above = row[column] = row[column] or self._date_above

    def entry(self, row: _Row, where: str) -> ListedSeizure:
        """Raises ValueError."""
        onset, file = self._roles.cell("onset", row), self._roles.cell("file", row) or None
        duration_s, end = self._durations.of(row), self._roles.cell("end", row)
        onset = onset.lstrip("~≈ ")
        if span := _range(onset):
            onset, end = span
        if end.casefold() in MISSING or duration_s is not None:
            end = ""
        if self._counted and is_number(onset):
            onset_s = self._seconds(onset, "onset")
            duration_s = self._seconds(end, "end") - onset_s if end else duration_s
            return ListedSeizure(where, round(duration_s or 0.0, 6), file, onset_s=onset_s)
        day, time_text = self._day_and_time(onset, "date", "half", row)
        if day is None and not self._diary:
            raise ValueError(
                f"the onset {onset[:40]!r} is not a number of seconds; write seconds, or keep "
                "clock times in a diary"
            )
        if self._twelve_hours and _EITHER_HALF.match(time_text) and not _HALF.search(time_text):
            self.notes["a time without AM or PM, which others have, is read as 24-hour time"] = None
        zone, home = self._zones(row)
        if day is None:
            clock_s, own = dates.parse_time(time_text)
            if own or (zone and not home):
                raise ValueError(f"{onset[:40]!r} is not local time, and has no date; add the date")
            if end:
                _, end_text = self._day_and_time(end, "", "end_half", row)
                ends_s = (dates.parse_time(text)[0] for text in _halves(end_text, time_text))
                duration_s = min((end_s - clock_s) % dates.DAY_S for end_s in ends_s)
            return ListedSeizure(where, duration_s or 0.0, file, clock_s=clock_s)
        if not time_text:
            raise ValueError(f"{onset[:40]!r} has no time of day; add one, such as 21:05")
        moment = dates.localise(dates.combine(day, time_text), zone or self._zone)
        if end:
            zone = dates.parse_zone(self._roles.heading("end").unit) or zone
            duration_s = self._until(moment, time_text, end, zone or self._zone, row)
        return ListedSeizure(where, duration_s or 0.0, file, moment=moment, home=home)

    def _day_and_time(self, cell: str, dated: str, half: str, row: _Row) -> tuple[date | None, str]:
        """``dated`` and ``half`` are the roles of the columns with its date and its AM or PM."""
        day, text = dates.split_date(cell, self._order)
        date_text = self._date_text(dated, row)
        if (day is None or day.year < 1901) and (
            date_text or (dated == "date" and dated in self._roles)
        ):
            day, _ = dates.split_date(date_text, self._order)
            if day is None:
                raise ValueError(f"{date_text[:40]!r} is not a date; write it like 2025-03-31")
        if day and re.fullmatch(r"0[.,]\d{3,20}", text, re.ASCII):  # A spreadsheet's part of a day.
            seconds = round(float(text.replace(",", ".")) * dates.DAY_S)
            text = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        elif day and re.fullmatch(r"[0-2]?\d[0-5]\d", text, re.ASCII):
            text = f"{text[:-2]}:{text[-2:]}"
        if short := _ABBREVIATION.search(text) if text[:1].isdigit() else None:
            self._note_zone(short[0].upper())
            text = text[: short.start()].strip()
        headed = self._roles.heading("onset" if half == "half" else "end").unit
        if (half in self._roles or headed in ("am", "pm")) and not _HALF.search(text):
            said = self._roles.cell(half, row) if half in self._roles else headed
            if is_half(said):
                text += f" {said[0]}m"
            elif _EITHER_HALF.match(text):
                raise ValueError(f"{text[:40]!r} may be AM or PM; fill in that column")
        return day, text

    def _zones(self, row: _Row) -> tuple[tzinfo | None, tzinfo | None]:
        """The zone in which the row's times are written, and that in which the patient was."""
        units = (self._roles.heading(role).unit for role in ("onset", "date"))
        stated = [
            unit
            for unit in units
            if _ABBREVIATION.search(unit) or not (unit in SECONDS_IN or _FORM.fullmatch(unit))
        ]
        names = (stated[0] if stated else "", self._roles.cell("zone", row))
        written, home = (dates.parse_zone(name) for name in names)
        for name, zone in zip(names, (written, home), strict=True):
            if name and not zone:
                self._note_zone(name)
        only_utc = home is not None and home.tzname(None) == "UTC"
        return written or home, None if only_utc else home

    def _note_zone(self, name: str) -> None:
        self.notes[
            f"{name[:40]!r} is not a zone such as UTC or Europe/Rome, so the times are taken as "
            "the recording's local time"
        ] = None

    def _date_text(self, role: str, row: _Row) -> str:
        text = self._roles.cell(role, row)
        # In a column of dates, 03.04.25 is no time of day.
        return text if is_number(text) else text.replace(".", "/")

    def _until(
        self, start: datetime, began: str, end: str, zone: tzinfo | None, row: _Row
    ) -> float:
        end_day, time_text = self._day_and_time(end, "end_date", "end_half", row)
        spans = [
            dates.seconds_between(start, reading)
            for days in ((0,) if end_day else (0, 1))
            for text in _halves(time_text, began)
            for reading in dates.readings(
                dates.combine((end_day or start.date()) + timedelta(days), text),
                zone or start.tzinfo,
            )
        ]
        span_s = min((span for span in spans if span >= 0), default=-1)
        # Past midnight a seizure ends on the next day. Most of a day later, it is a slip.
        longest_s = dates.DAY_S / 2 / len(_halves(time_text, began))
        return span_s if end_day or span_s < longest_s else -1

    def _seconds(self, cell: str, role: str) -> float:
        unit = self._roles.heading(role).unit
        if unit not in SECONDS_IN:
            raise ValueError(f"the {role} is in {unit!r}; give it in seconds")
        return self._number(cell) * SECONDS_IN[unit]

    def _number(self, cell: str) -> float:
        return parse_number(cell, self._mark, self._delimiter)


def _range(cell: str) -> tuple[str, str] | None:
    """``10:05-10:07`` is a start and an end. ``01:30-04:00`` is a time and its offset."""
    if not (match := _RANGE.fullmatch(cell)):
        return None
    start, end = match.groups()
    end_s = dates.parse_time(end)[0]
    for text in _halves(start, end):  # In "10:05-10:07 pm", one PM serves both.
        if (end_s - dates.parse_time(text)[0]) % dates.DAY_S <= 3600:
            return text, end
    return None


def _halves(end: str, onset: str) -> list[str]:
    """After an onset with AM or PM, an end without may be in either half of the day."""
    if _HALF.search(onset) and not _HALF.search(end) and re.match(r"(?:0?\d|1[0-2])\D", end):
        return [f"{end} am", f"{end} pm"]
    return [end]
