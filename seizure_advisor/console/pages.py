"""The templates' filters. They serve the console, and ``report`` without Flask."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from device_runtime.state.diary import CONFIRMED, REJECTED, DiaryEntry
from seizure_advisor.display.wording import counted, fault_name, lasted, sentence, span

_SOURCES = {
    "detector": "Marked by the detector",
    "phone": "Reported on the phone",
    "user": "Added by hand",
}


def day(moment: date, *, year: bool = False) -> str:
    return f"{moment.day} {moment:%b}" + (f" {moment.year}" if year else "")


def when(moment: datetime | None) -> str:
    if moment is None:
        return "Time of day unknown"
    return f"{moment:%a} {day(moment, year=moment.year != date.today().year)}, {moment:%H:%M}"


def verdict(entry: DiaryEntry) -> str:
    """``confirmed``, ``rejected``, ``unsure`` or ``waiting``."""
    if entry.status in (CONFIRMED, REJECTED):
        return entry.status
    return "unsure" if entry.unsure else "waiting"


FILTERS: dict[str, Callable[..., Any]] = {
    "counted": counted,
    "day": day,
    "fault_name": fault_name,
    "iso_day": date.fromisoformat,
    "lasted": lasted,
    "origin": lambda entry: _SOURCES.get(entry.source, entry.source),
    "sentence": sentence,
    "span": span,
    "verdict": verdict,
    "when": when,
}
OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
