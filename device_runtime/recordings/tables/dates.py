"""Dates, times and zones as people and programs write them. Every command parses them here."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone, tzinfo

DAY_S = 86_400
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
EPOCH = datetime(1970, 1, 1)
UTC = timezone.utc

_TIME = re.compile(
    r"(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d{1,9})?))?)? ?"
    r"(?:(?P<half>[ap])(?:\.? ?m\.?)?|uhr|uur|h|hrs)? ?"
    r"(?P<zone>z|(?:utc|gmt|[+-]).*)?",
    re.ASCII,
)
_OFFSET = re.compile(r"z|(?:utc|gmt)? ?(?:([+-])([01]?\d)(?::?(00|15|30|45))?)?", re.ASCII)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]{1,2}(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]{1,2}(\d{4}|\d\d?)(?:$|t|,? (?:at )?)",
    re.ASCII,
)
# Before the day's number, any word may be its name. Before the month, an English one.
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? "
    r"|[^\W\d]{2,12}[./,]* (?=\d{1,4}(?:[-/.]\d\d?[-/.]\d|\.? [a-z]{3,9}\.? \d{4})))"
)
_CTIME = re.compile(r"^([a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: utc| gmt)?) (\d{4})$", re.ASCII)
# How the months begin in French, German, Spanish, Italian, Portuguese and Dutch, if not as ours.
_OTHER_MONTHS = (
    *("ene gen", "fev", "mrt maa", "avr abr", "mai mag mei", "juin giu", "juil lug", "aou ago"),
    *("set", "okt ott out", "", "dez dic"),
)
_UNACCENTED = str.maketrans("äéûç", "aeuc")
_SERIAL = re.compile(r"[3-7]\d{4}(?:[.,]\d{1,20})?", re.ASCII)
_SERIAL_ZERO = datetime(1899, 12, 30)


def parse_moment(text: str, order: str | None = None, *, midnight: bool = False) -> datetime:
    """A date and a time of day, with its zone if it states one. Raises ValueError.

    Args:
        order: ``dmy`` or ``mdy``, for a date such as 03/04/2025.
        midnight: A date alone means its start.
    """
    text = text.strip()
    if re.fullmatch(r"\d{8}(?:T[\d:.+-]+Z?)?|\d{4}-\d\d-\d\d[T ]\d\d", text):  # ISO's short forms.
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", text)
        text = re.sub(r"T(\d\d)(\d\d)(\d\d)?", lambda m: f"T{m[1]}:{m[2]}:{m[3] or '00'}", text)
        text += ":00" * (len(text) == 13)
    day, time_text = split_date(text, order)
    if day is None:
        raise ValueError(f"{text[:40]!r} is not a date and time; write it like 2025-03-31 21:05")
    if not time_text and not midnight:
        raise ValueError(f"{text[:40]!r} has no time of day; write it like 2025-03-31 21:05")
    return combine(day, time_text or "0:00")


def parse_time(text: str) -> tuple[float, tzinfo | None]:
    """Seconds since midnight, and the zone if it has one. Raises ValueError."""
    text = " ".join(text.lower().split())
    match = _TIME.fullmatch({"noon": "12:00"}.get(text, text))
    zone = parse_zone(match["zone"]) if match and match["zone"] else None
    if not match or not (match["m"] or match["half"]) or (match["zone"] and not zone):
        raise ValueError(f"{text[:40]!r} is not a time of day; write it like 21:05:30")
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > {"a": 12, "p": 23, None: 24}[match["half"]]:
        raise ValueError(f"there is no time of day {text!r}; write it like 21:05:30")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    return 3600 * hour + 60 * minute + second, zone


def parse_zone(text: str) -> tzinfo | None:
    """``UTC``, ``GMT+1``, ``-05:00`` or ``Europe/Rome``. None for anything else.

    Abbreviations are left out on purpose: people write EST in summer, and IST means three zones.
    """
    if text and (match := _OFFSET.fullmatch(text.lower())):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return named_zone(text) if "/" in text else None


def named_zone(name: str) -> tzinfo | None:
    """The zone of that name in the IANA database, if there is one."""
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def epoch_unit_s(value: float) -> float | None:
    """The unit in which ``value`` is a Unix time of our decades, if it is one."""
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 9e8 < value * unit < 5e9), None)


def from_epoch(seconds: float) -> datetime:
    return EPOCH.replace(tzinfo=UTC) + timedelta(seconds=seconds)


def on_local_clock(moment: datetime, offset: timedelta) -> datetime:
    """The same instant, as the clock read where it was recorded."""
    return moment.astimezone(timezone(offset, "local"))


def fixed(moment: datetime) -> datetime:
    """With its offset in place of its zone, so that subtracting gives the time that passed."""
    offset = moment.utcoffset()
    return moment if offset is None else on_local_clock(moment, offset)


def is_only_utc(moment: datetime) -> bool:
    """Whether the instant is known, but not what the clock on the wall read."""
    return moment.tzname() == "UTC"


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}([-/.])\d\d?\1(?:\d\d|\d{4})", cell, re.ASCII))


def shown_date_order(texts: Iterable[str]) -> str | None:
    """``dmy`` or ``mdy``, if some of these dates can only be read that way and none the other."""
    shown = set()
    for text in texts:
        match = _DATE.match(_plain(text))
        if match and len(match[1]) <= 2 and match[2].isdigit():
            shown |= {o for o, day in (("dmy", match[1]), ("mdy", match[2])) if int(day) > 12}
    return shown.pop() if len(shown) == 1 else None


def split_date(text: str, order: str | None) -> tuple[date | None, str]:
    """The date that ``text`` starts with, if any, and the rest. Raises ValueError."""
    text = _plain(text)
    if text[:1] == "1" and re.fullmatch(r"\d{10}(?:\d{3})?(?:\.\d{1,9})?", text, re.ASCII):
        moment = from_epoch(float(text) * (epoch_unit_s(float(text)) or 1))
        return moment.date(), f"{moment:%H:%M:%S.%f}z"
    if _SERIAL.fullmatch(text):  # A spreadsheet's count of days.
        moment = _SERIAL_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * DAY_S))
        return moment.date(), "" if text.isdigit() else f"{moment:%H:%M:%S}"
    match = _DATE.match(text)
    # Alone, 19.58.36 is a time.
    if not match or re.fullmatch(r"\d\d?\.\d\d\.\d\d(?: [ap].*)?", text):
        return None, text
    first, second, third = match.groups()
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and order == "mdy"):
        month, day, year = first, second, third
    elif second.isalpha() or order == "dmy" or int(first) == int(second) or int(first) > 12:
        day, month, year = first, second, third
    elif int(second) > 12:
        month, day, year = first, second, third
    else:
        raise ValueError(
            f"{match[0].strip()!r} may be day first or month first; give --date-order dmy or mdy"
        )
    try:
        number = _month(month) if month.isalpha() else int(month)
        century = 0 if len(year) == 4 else 1900 if int(year) >= 85 else 2000
        found = date(century + int(year), number, int(day))
    except ValueError:
        found = date.min
    if not 1800 < found.year < 3000:
        raise ValueError(f"there is no date {match[0].strip()!r}; write it like 2025-03-31")
    return found, text[match.end() :]


def _plain(text: str) -> str:
    text = " ".join(text.lower().translate(_UNACCENTED).replace(" de ", " ").split())
    text = re.sub(r"(?<=[+-]\d{4}) \([^()]*\)$", "", text)  # JavaScript names the zone as well.
    return _CTIME.sub(r"\1 \3 \2", _WEEKDAY.sub("", text))


def _month(name: str) -> int:
    for number, others in enumerate(_OTHER_MONTHS, 1):
        if name.startswith(tuple(others.split())):
            return number
    return MONTHS.index(name[:3].upper()) + 1


def combine(day: date, time_text: str) -> datetime:
    """Raises ValueError."""
    seconds, zone = parse_time(time_text)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=seconds)


def time_of_day_s(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def readings(moment: datetime, zone: tzinfo | None) -> list[datetime]:
    """What a clock time may mean: two instants in the hour that autumn repeats, none in spring's.

    Each has a fixed offset, since Python subtracts two times of one zone by their clock faces.
    """
    if zone is None or moment.tzinfo is not None:
        return [moment]
    early, late = (moment.replace(tzinfo=zone, fold=f).utcoffset() or timedelta() for f in (0, 1))
    offsets = [] if early < late else dict.fromkeys((early, late))
    return [moment.replace(tzinfo=timezone(offset, "local")) for offset in offsets]


def localise(moment: datetime, zone: tzinfo | None) -> datetime:
    """The one instant that a clock time means. Raises ValueError."""
    found = readings(moment, zone)
    if not found:
        raise ValueError(
            f"{moment} does not exist in {zone}, as the clocks went forward; correct it"
        )
    if len(found) > 1:
        offsets = " or ".join(f"{reading:%H:%M%z}" for reading in found)
        raise ValueError(f"{moment} came twice in {zone}, as the clocks went back; write {offsets}")
    return found[0]


def seconds_between(earlier: datetime, later: datetime) -> float:
    """Raises ValueError when only one of them has a zone."""
    if (earlier.tzinfo is None) != (later.tzinfo is None):
        raise ValueError("some times have a zone and others do not; give --timezone for those")
    return (later - earlier).total_seconds()


def clocks_may_change(first: datetime, last: datetime) -> date | None:
    """A night between the two on which Europe, North America or Australia changes its clocks."""
    for year in range(first.year, last.year + 1):
        for month, earliest in ((3, 8), (3, 25), (4, 1), (10, 1), (10, 25), (11, 1)):
            week = datetime(year, month, earliest)
            sunday = week + timedelta(days=6 - week.weekday())
            if first < sunday + timedelta(hours=4, minutes=1) and last > sunday + timedelta(
                hours=1
            ):
                return sunday.date()
    return None
