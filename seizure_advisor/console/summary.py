"""What the diary says about a period: the figures behind the calendar and the printable page."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import groupby
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import InputError
from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import (
    POSSIBLE,
    REJECTED,
    DiaryEntry,
    MedicineChange,
    marks_by_seizure,
)
from device_runtime.state.history import TrueTime
from device_runtime.state.journal import Journal
from seizure_advisor.display.moments import DeviceTime, began
from seizure_advisor.display.wording import counted, lasted

CLUSTER_SEIZURES, CLUSTER_HOURS = 3, 24
WELL_WORN_HOURS = 8
LONGEST_PERIOD_DAYS = 2 * 366
_USUAL_PERIOD_DAYS = 366


@dataclass(frozen=True)
class DatedEntry:
    """A diary entry with its time of day. For a seizure, ``others`` are its later marks."""

    entry: DiaryEntry
    when: datetime
    others: tuple[DiaryEntry, ...] = ()

    @property
    def duration_s(self) -> float | None:
        timed = (entry.duration_s for entry in (self.entry, *self.others) if entry.duration_s)
        return max(timed, default=None)

    def detail(self, name: str) -> Any:
        """What was entered about it, on whichever of its marks."""
        values = (getattr(entry, name) for entry in (self.entry, *self.others))
        return next((value for value in values if value not in (None, "")), None)


@dataclass(frozen=True)
class Day:
    date: date
    worn_hours: float
    seizures: int
    undecided: int
    medicine: bool


@dataclass(frozen=True)
class Summary:
    """The days of a period, and what fell in them.

    Attributes:
        seizures: The confirmed ones, each once.
        undecided: Marks that wait for review, or of which nobody was sure.
        undated: Confirmed seizures of a record that has no clock, which no period can hold.
    """

    days: list[Day]
    seizures: list[DatedEntry]
    undecided: list[DatedEntry]
    rejected: list[DatedEntry]
    medicine: list[MedicineChange]
    undated: int
    simulated: bool

    @property
    def timed(self) -> list[DatedEntry]:
        """The seizures that have a duration, longest first."""
        timed = (seizure for seizure in self.seizures if seizure.duration_s)
        return sorted(timed, key=lambda seizure: -(seizure.duration_s or 0))

    @property
    def median_s(self) -> float | None:
        return median(seizure.duration_s or 0 for seizure in self.timed) if self.timed else None

    @property
    def weeks(self) -> list[list[Day]]:
        """Each begins on a Monday, but for the first."""
        return [list(days) for _, days in groupby(self.days, lambda d: d.date.isocalendar()[:2])]

    @property
    def by_hour(self) -> list[int]:
        counts = Counter(seizure.when.hour for seizure in self.seizures)
        return [counts[hour] for hour in range(24)]

    @property
    def kinds(self) -> list[tuple[str, int]]:
        return Counter(filter(None, (s.detail("kind") for s in self.seizures))).most_common()

    @property
    def clusters(self) -> list[list[DatedEntry]]:
        """Runs in which every seizure is one of three or more within 24 hours."""
        runs: list[list[int]] = []
        for first, last in enumerate(range(CLUSTER_SEIZURES - 1, len(self.seizures))):
            apart = self.seizures[last].when - self.seizures[first].when
            if apart <= timedelta(hours=CLUSTER_HOURS):
                joins = runs and first <= runs[-1][1]
                runs.append([runs.pop()[0] if joins else first, last])
        return [self.seizures[first : last + 1] for first, last in runs]

    @property
    def free_days(self) -> list[Day]:
        return [day for day in self.days if not day.seizures]

    @property
    def longest_free_days(self) -> int:
        runs = groupby(self.days, lambda day: day.seizures > 0)
        return max((len(list(days)) for had_one, days in runs if not had_one), default=0)

    @property
    def worn_hours(self) -> float:
        return sum(day.worn_hours for day in self.days)

    @property
    def sentence(self) -> str:
        text = f"{counted(len(self.seizures), 'confirmed seizure')} in "
        text += counted(len(self.days), "day")
        if self.timed:
            text += f", the longest lasting {lasted(self.timed[0].duration_s or 0)}"
        if self.undecided:
            text += f"; {counted(len(self.undecided), 'mark')} undecided"
        if self.undated:
            text += f"; {self.undated} more confirmed with no date"
        return f"{text}."

    def count(self, detail: str, value: object) -> int:
        """Of the seizures for which this was entered."""
        return sum(seizure.detail(detail) is value for seizure in self.seizures)

    def to_dict(self) -> dict[str, Any]:
        return {
            "from": self.days[0].date.isoformat(),
            "to": self.days[-1].date.isoformat(),
            "sentence": self.sentence,
            "seizures": len(self.seizures),
            "undecided": len(self.undecided),
            "rejected": len(self.rejected),
            "by_week": {w[0].date.isoformat(): sum(d.seizures for d in w) for w in self.weeks},
            "by_hour": self.by_hour,
            "median_s": self.median_s,
            "longest_s": self.timed[0].duration_s if self.timed else None,
            "clusters": len(self.clusters),
            "seizure_free_days": len(self.free_days),
            "worn_hours": round(self.worn_hours, 3),
        }


class Record:
    """A journal's diary by the time of day.

    Attributes:
        first_day: Of the whole record, as is ``last_day``.
        hours_missing: It was ``hurried``, and the hours worn would have taken long to add up.
    """

    def __init__(self, journal: Journal, *, hurried: bool = False) -> None:
        device, self._entries = DeviceTime(journal), journal.diary()
        self._clock, self.today = device.clock, device.now.date()
        self._medicine = journal.medicine_changes()
        self.hours_missing = hurried and journal.is_behind()
        watched_t = np.zeros((0, 2)) if self.hours_missing else journal.watched()
        self._worn_s = _by_the_clock(watched_t, journal, self._clock)
        self._simulated = any(start.get("simulated") for start in journal.latest("start", 100))
        self._when = {e.id: when for e in self._entries if (when := began(e, self._clock))}
        known = [when.date() for when in self._when.values()]
        if self._worn_s.size:
            ends_s = (self._worn_s.min(), self._worn_s.max() - 1)
            known += [date.fromtimestamp(unix_s) for unix_s in ends_s]
        self.first_day = min(known, default=self.today)
        self.last_day = max(known, default=self.today)

    def summary(self, first: date | None = None, last: date | None = None) -> Summary:
        """By default the whole record, or its last year. Days outside it are left out."""
        if first and last and first > last:
            raise InputError(f"{first} is after {last}: give the earlier day first")
        last = min(last, max(self.last_day, self.today)) if last else self.last_day
        year_ago = date.fromordinal(max(last.toordinal() - _USUAL_PERIOD_DAYS + 1, 1))
        first = max(self.first_day, first or year_ago)
        if first > last:
            raise InputError(
                f"the record runs from {self.first_day} to {self.last_day}: choose days in it"
            )
        return self.of_days(first, last)

    def of_days(self, first: date, last: date) -> Summary:
        if not (0 <= (last - first).days < LONGEST_PERIOD_DAYS and 1969 <= first.year < 3000):
            raise InputError(f"cannot sum up {first} to {last}: choose two years at most")
        dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        by_id, true = {entry.id: entry for entry in self._entries}, TrueTime(self._clock)
        groups = [
            [by_id[e.id] for e in g] for g in marks_by_seizure(map(true.entry, self._entries))
        ]

        def within(marks: list[list[DiaryEntry]]) -> list[DatedEntry]:
            dated = (
                DatedEntry(e, self._when[e.id], tuple(r)) for e, *r in marks if e.id in self._when
            )
            return sorted(
                (m for m in dated if first <= m.when.date() <= last), key=lambda m: m.when
            )

        seizures = within(groups)
        undecided = within([[entry] for entry in self._entries if entry.status == POSSIBLE])
        rejected = within([[entry] for entry in self._entries if entry.status == REJECTED])
        medicine = [m for m in self._medicine if first.isoformat() <= m.day <= last.isoformat()]
        had, unsettled = (Counter(m.when.date() for m in ms) for ms in (seizures, undecided))
        changed = {change.day for change in medicine}
        days = [
            Day(day, hours, had[day], unsettled[day], day.isoformat() in changed)
            for day, hours in zip(dates, self._worn_hours(dates), strict=True)
        ]
        undated = sum(group[0].id not in self._when for group in groups)
        return Summary(days, seizures, undecided, rejected, medicine, undated, self._simulated)

    def _worn_hours(self, dates: list[date]) -> list[float]:
        days = [*dates, dates[-1] + timedelta(days=1)]
        midnights_s = np.array([datetime.combine(day, time()).timestamp() for day in days])
        since_s = np.zeros((2, len(days)))  # Up to each midnight, from every start and every end.
        for total_s, edges_s in zip(since_s, np.sort(self._worn_s.T - midnights_s[0]), strict=True):
            passed = np.searchsorted(edges_s, midnights_s - midnights_s[0])
            sums_s = np.concatenate(([0], np.cumsum(edges_s)))
            total_s[:] = passed * (midnights_s - midnights_s[0]) - sums_s[passed]
        # A clock that was set back shows some hours twice.
        worn_s = np.clip(np.diff(since_s[0] - since_s[1]), 0, np.diff(midnights_s))
        return list((worn_s.round(3) / 3600).tolist())


def _by_the_clock(
    stretches_t: NDArray[np.float64], journal: Journal, clock: ClockMap
) -> NDArray[np.float64]:
    """Stretches of stream time as Unix time. Those with no time of day are left out."""
    changes_t = sorted({anchor.t for anchor in journal.anchors()})
    if not changes_t:
        return stretches_t[:0]
    offsets_s = np.array([m.timestamp() - t if (m := clock.at(t)) else np.nan for t in changes_t])
    # A stretch that spans a change of the clock is cut there.
    starts_t, ends_t = stretches_t.T
    cuts_t = np.array(changes_t)
    inside = np.searchsorted(starts_t, cuts_t) > np.searchsorted(ends_t, cuts_t, "right")
    starts_t, ends_t = (np.sort(np.append(edges, cuts_t[inside])) for edges in (starts_t, ends_t))
    shifts_s = offsets_s[np.maximum(np.searchsorted(cuts_t, starts_t, "right") - 1, 0)]
    return np.asarray(
        np.column_stack((starts_t + shifts_s, ends_t + shifts_s))[~np.isnan(shifts_s)]
    )
