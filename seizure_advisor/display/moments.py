"""Times and durations as people type and read them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta, timezone

from device_runtime.errors import InputError
from device_runtime.prediction.onsets import LateLabel, late_entries
from device_runtime.recordings.tables.dates import parse_moment
from device_runtime.state.clock import ClockMap, SystemClock, downtime
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.history import TrueTime
from device_runtime.state.journal import Journal

LONGEST_SEIZURE_S = 86_400
_AHEAD_S = 120  # The journal is a little behind the stream, and people round to the minute.
_BEFORE_RECORD = timedelta(days=366)  # Any earlier is more likely a slip in the year.
_FORMS = "write it as 03:12, 3am, yesterday 22:00 or 2026-03-01 22:00, or as seconds of stream time"
_SECONDS = re.compile(r"[0-9]{1,10}(\.[0-9]*)?")
_DOTTED_TIME = re.compile(r"(1?[0-9]|2[0-3])\.[0-5][0-9]")
_TIME_OF_DAY = re.compile(
    r"(?:(?P<day>today|yesterday|\d{4}-\d\d-\d\d)[ ,]+(?:at )?)?"
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)(?::(?P<second>\d\d))?)? ?(?:(?P<half>[ap])\.?m\.?)?",
    re.ASCII,
)
_DURATION_PART = re.compile(
    r"(\d+(?:\.\d*)?|\.\d+) ?(h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?) ?", re.ASCII
)


class ClocksChangedError(InputError):
    """A local time came twice, or never, as summer time ended or began."""


def clock_text(clock: ClockMap, t: float) -> str | None:
    """ISO 8601, in local time with its offset."""
    return iso(clock.at(t))


def iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


def local(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, timezone.utc).astimezone()


def began(entry: DiaryEntry, clock: ClockMap) -> datetime | None:
    """The time of day of an entry's onset, if it is known."""
    return clock.at(entry.onset_s) if entry.unix_s is None else local(entry.unix_s)


def earlier_marks(
    diary: Sequence[DiaryEntry], clock: ClockMap
) -> dict[int, tuple[LateLabel, DiaryEntry]]:
    """By id, each entry that seems to begin earlier, and the detector's mark that shows it."""
    true = list(map(TrueTime(clock).entry, diary))
    marks = {t.onset_s: e for t, e in zip(true, diary, strict=True) if e.source == "detector"}
    return {number: (late, marks[late.began_s]) for number, late in late_entries(true).items()}


def duration_s(text: str) -> float:
    """Read ``90``, ``90 s``, ``2 min``, ``1 min 30 s`` or ``1:30``."""
    words = " ".join(text.lower().split())
    seconds = None
    if clock_like := re.fullmatch(r"([0-9]+):([0-5][0-9])", words):
        seconds = 60 * float(clock_like[1]) + float(clock_like[2])
    elif words and not _DURATION_PART.sub("", words):
        parts = _DURATION_PART.findall(words)
        seconds = sum(float(n) * {"h": 3600, "m": 60, "s": 1}[unit[0]] for n, unit in parts)
    else:
        with suppress(ValueError):
            seconds = float(words)
    if seconds is None:
        raise InputError(f"cannot read the duration {text!r}: write it as 45 s or 2 min")
    if not 1 <= seconds <= LONGEST_SEIZURE_S:
        raise InputError(f"a duration must be from 1 s to 24 h, not {text}")
    return seconds


@dataclass(frozen=True)
class TypedMoment:
    """Where a typed time lies. ``unix_s`` is set if the device has not recorded that moment."""

    onset_s: float
    unix_s: float | None


class DeviceTime:
    """Reads typed times by one device's clock.

    Attributes:
        now: Its present. A replay lives in the time of its recording.
    """

    def __init__(self, journal: Journal) -> None:
        self.clock, checkpoint, reading = journal.clock(), journal.checkpoint(), SystemClock()()
        self._recorded_t = checkpoint.t if checkpoint else 0.0
        self._now_t = (
            checkpoint.t + downtime(checkpoint.clock, reading).seconds if checkpoint else 0
        )
        wall = local(reading.unix_s)
        last = self.clock.at(self._recorded_t) or wall
        self._latest = max(wall, last, self.clock.at(self._now_t) or wall)
        self.now = last if checkpoint and not checkpoint.paced else max(wall, last)

    def limit(self, text: str) -> float:
        """For the limit of a list: the first stream time that is not earlier."""
        if (seconds := _stream_seconds(text)) is not None:
            return seconds
        return self.clock.first_stream_time(min(_readings(self._moment(text, None))))

    def onset(self, text: str, near: datetime | None = None) -> TypedMoment:
        """A time of day alone is the one nearest to ``near``, or else the latest that has been."""
        if (seconds := _stream_seconds(text)) is not None:
            if _DOTTED_TIME.fullmatch(text.strip()):
                raise InputError(
                    f"{text} could be a time of day or a second of stream time: "
                    "write a time with a colon, as 03:12, and seconds as a whole number"
                )
            if seconds > self._now_t + _AHEAD_S:
                raise self._too_late(text)
            return TypedMoment(seconds, None)
        readings = _readings(self._moment(text, near))
        if not re.search(r":|[ap]\.?m", text.lower()):
            raise InputError(f"{text} has no time of day: write it as 2026-03-01 22:00")
        if len(readings) > 1:
            first, second = (iso(local(reading)) for reading in sorted(readings))
            raise ClocksChangedError(
                f"the clocks changed at {text}: add the offset, as in {first} or {second}"
            )
        return self._placed(text, readings.pop())

    def _placed(self, text: str, unix_s: float) -> TypedMoment:
        times = self.clock.stream_times(unix_s)
        recorded = [t for t in times if t <= self._recorded_t]
        if len(recorded) == 1:
            return TypedMoment(recorded[0], None)
        if recorded:
            options = " or ".join(f"{t:.0f}" for t in recorded)
            raise InputError(
                f"the device's clock read {text} more than once: give {options} instead"
            )
        if unix_s > self._latest.timestamp() + _AHEAD_S:
            raise self._too_late(text)
        if unix_s < (min(self.clock.at(0) or self.now, self.now) - _BEFORE_RECORD).timestamp():
            raise InputError(
                f"the device's clock never read {text}, which is over a year before its record "
                "begins: check the date"
            )
        return TypedMoment(times[0] if times else 0.0, unix_s)

    def _moment(self, text: str, near: datetime | None) -> datetime:
        try:
            typed = _TIME_OF_DAY.fullmatch(" ".join(text.lower().split()))
            if typed is None or not (typed["half"] or ":" in text):
                return parse_moment(text, midnight=True)
            return self._on_a_day(_time(typed), typed["day"], near)
        except (OverflowError, ValueError):
            raise InputError(f"cannot read the time {text!r}: {_FORMS}") from None

    def _on_a_day(self, of_day: time, day: str | None, near: datetime | None) -> datetime:
        if day in ("today", "yesterday"):
            return datetime.combine(self.now - timedelta(days=day == "yesterday"), of_day)
        if day:
            return datetime.combine(datetime.fromisoformat(day), of_day)
        around = near or self.now
        days = [datetime.combine(around + timedelta(days=n), of_day) for n in (-1, 0, 1)]
        if near:
            return min(days, key=lambda moment: abs(moment.timestamp() - around.timestamp()))
        return max(m for m in days if min(_readings(m)) <= around.timestamp() + _AHEAD_S)

    def _too_late(self, text: str) -> InputError:
        return InputError(
            f"{text} is later than the device's present time, {self.now:%Y-%m-%d %H:%M} "
            f"(stream second {self._now_t:.0f}): check the date"
        )


def _stream_seconds(text: str) -> float | None:
    text = text.strip()
    if not _SECONDS.fullmatch(text):
        return None
    if re.match("0[0-9]", text):
        raise InputError(
            f"{text} could be a time of day or a second of stream time: "
            f"write a time as 03:12, and seconds without the zero, as {float(text):g}"
        )
    return float(text)


def _time(typed: re.Match[str]) -> time:
    hour = int(typed["hour"])
    if typed["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (typed["half"] == "p")
    return time(hour, int(typed["minute"] or 0), int(typed["second"] or 0))


def _readings(moment: datetime) -> set[float]:
    """One, or two where the clocks changed."""
    try:
        return {moment.replace(fold=fold).timestamp() for fold in (0, 1)}
    except (OverflowError, OSError, ValueError):
        raise InputError(f"cannot read the time {moment}: {_FORMS}") from None
