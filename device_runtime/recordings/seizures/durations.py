"""How long a seizure lasted, as diaries and spreadsheets write it."""

import re
from collections.abc import Callable, Sequence

from device_runtime.recordings.seizures.roles import Roles
from device_runtime.recordings.tables.numerals import MISSING
from device_runtime.recordings.tables.rows import SECONDS_IN

_TYPED_SPAN = re.compile(r"(\d{1,9}(?:[.,]\d{1,2})?) ?([a-z]+)[.,]? ?(?:and )?", re.ASCII)
_CLOCK_FACE = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?(\.\d{1,6})?( am)?", re.ASCII)
_MINUTES_SECONDS = re.compile(r"m+(?:in\w*)?[:./ ]s+(?:ec\w*)?")
_HOURS_MINUTES = re.compile(r"h+:m+")
_SHORT_FORMS = re.compile(r"^(\d{1,3}) ?(?:'|min|m) ?([0-5]?\d)$", re.ASCII)
_VAGUE = re.compile(r"(?<![^\W\d])(?:sec|min|hour)|^\D+$|^\d+ ?(?:-|–|to) ?\d+$|\d ?[+?]$")
_UNLIKELY_S = 600


class Durations:
    """Reads one column, or several for the hours, minutes and seconds.

    Args:
        notes: Receives what was assumed.
        typed: A person made the table, so a bare number need not be seconds.
    """

    def __init__(
        self,
        roles: Roles,
        rows: Sequence[Sequence[str]],
        number: Callable[[str], float],
        notes: dict[str, None],
        *,
        typed: bool,
    ) -> None:
        self._roles, self._number, self._notes, self._typed = roles, number, notes, typed
        cells = (row[column].casefold() for row in rows for column in roles.all("duration"))
        self._has_seconds = any((m := _CLOCK_FACE.fullmatch(c)) and int(m[3] or 0) for c in cells)

    def of(self, row: Sequence[str]) -> float | None:
        """None if the row does not say. Raises ValueError."""
        parts: dict[float, float] = {}  # Seconds, by the size of the column's unit.
        for column in self._roles.all("duration"):
            heading, text = self._roles.headings[column], row[column].casefold()
            unit = heading.name if heading.name in SECONDS_IN else heading.unit
            unit = unit or self._roles.cell("unit", row).casefold()
            if text not in MISSING and SECONDS_IN.get(unit, 1) not in parts:
                parts[SECONDS_IN.get(unit, 1)] = self._seconds(text, unit)
        if len(parts) < 2:
            return next(iter(parts.values()), None)
        finest, coarser = sorted(parts)[:2]
        # Two columns are either the parts of one duration, or the whole of it in two units.
        whole = abs(parts[finest] - parts[coarser]) < coarser <= parts[finest] or (
            parts[coarser] % coarser and parts[finest]
        )
        return parts[finest] if whole else sum(parts.values())

    def _seconds(self, text: str, unit: str) -> float:
        text = text.lstrip("~<>≈ ").removeprefix("about ")
        text = _SHORT_FORMS.sub(r"\1 min \2 s", re.sub(r"^pt(?=\d)", "", text))
        if face := _CLOCK_FACE.fullmatch(text):
            return self._clock_face(face, unit)
        spans = _TYPED_SPAN.findall(text)
        if spans and not _TYPED_SPAN.sub("", text) and all(own in SECONDS_IN for _, own in spans):
            return sum(float(value.replace(",", ".")) * SECONDS_IN[own] for value, own in spans)
        if self._typed and _VAGUE.search(text):
            if len(self._notes) < 10:  # A range, or a word: the onset is what matters.
                self._notes[f"the duration {text[:40]!r} is taken as not known"] = None
            return 0.0
        if unit not in SECONDS_IN:
            raise ValueError(
                f"the duration {text[:40]!r} is in {unit!r}; write it like 90 s or 1:30"
            )
        if self._typed and not unit:
            self._notes[
                "durations are taken as seconds (head the column 'duration (min)' if not)"
            ] = None
        return self._number(text) * SECONDS_IN[unit]

    def _clock_face(self, face: re.Match[str], unit: str) -> float:
        first, second, fraction = int(face[1]), int(face[2]), float(face[4] or 0)
        first = first % 12 if face[5] else first
        if face[3] is None:
            return (60 * first + second + fraction) * (60 if _HOURS_MINUTES.fullmatch(unit) else 1)
        literal_s = 3600 * first + 60 * second + int(face[3]) + fraction
        in_minutes = bool(_MINUTES_SECONDS.fullmatch(unit))
        if (
            self._has_seconds
            or unit.startswith("h")
            or not (in_minutes or literal_s >= _UNLIKELY_S)
        ):
            return literal_s
        # A spreadsheet takes a typed 1:30 for an hour and a half, and saves it as 01:30:00.
        taken_s = literal_s / 60 if literal_s >= (300 if in_minutes else 3600) else literal_s
        if len(self._notes) < 10:
            self._notes[
                f"the duration {face[0]!r} may be {literal_s / 60:g} s as a spreadsheet saves it, "
                f"or {literal_s:g} s; {taken_s:g} s is taken (write it like '90 s' to settle it)"
            ] = None
        return taken_s
