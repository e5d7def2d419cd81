"""The device's present state and its running totals, kept from the events that pass."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from device_runtime.events import Alarm, Event, Fault, FaultCode, Window

_OVERRUN_SHOWN_S = 60.0
# Each cause has its own remedy. Another way for the same disk to fail does not.
_NEW_CAUSE_IS_NEWS = (FaultCode.BUNDLE, FaultCode.DETECTOR, FaultCode.GAP)


class Situation:
    """Constant in size.

    Attributes:
        window: The latest.
        faults: The active ones.
    """

    def __init__(self) -> None:
        self.window: Window | None = None
        self.faults: dict[FaultCode, Fault] = {}
        self._counts: Counter[str] = Counter()
        self._dropped_s = 0.0
        self._dropped_t = 0.0

    def note(self, events: Iterable[Event]) -> None:
        for event in events:
            self._counts[event.type] += 1
            if isinstance(event, Window):
                self.window = event
                self._counts["usable"] += event.usable
            elif isinstance(event, Alarm):
                self._counts["shadow"] += event.shadow
            elif isinstance(event, Fault) and event.active:
                self.faults[event.code] = event
            elif isinstance(event, Fault):
                self.faults.pop(event.code, None)

    def changes(self, t: float, troubles: Mapping[FaultCode, str | None]) -> list[Fault]:
        """The faults that begin or end, given what is wrong now (None for nothing)."""
        return [
            Fault(t, code, trouble is not None, detail=trouble or "")
            for code, trouble in troubles.items()
            if (trouble is not None) != (code in self.faults)
            or (code in _NEW_CAUSE_IS_NEWS and trouble and trouble != self.faults[code].detail)
        ]

    def overrun(self, t: float, dropped_s: float) -> list[Fault]:
        """One fault for each spell of falling behind. Its end says how much EEG was lost."""
        active = FaultCode.OVERRUN in self.faults
        if dropped_s:
            self._dropped_s += dropped_s
            self._dropped_t = t
            detail = f"{dropped_s:.1f} s of EEG lost: look for a slow disk or a busy processor"
            return [] if active else [Fault(t, FaultCode.OVERRUN, True, detail=detail)]
        if not active or t < self._dropped_t + _OVERRUN_SHOWN_S:
            return []
        lost_s, self._dropped_s = self._dropped_s, 0.0
        self._counts["lost_ms"] += round(1000 * lost_s)
        return [Fault(t, FaultCode.OVERRUN, False, detail=f"{lost_s:.1f} s of EEG lost in all")]

    def totals(self) -> dict[str, Any]:
        counts = self._counts
        return {
            "windows": counts["window"],
            "usable_windows": counts["usable"],
            "alarms": counts["alarm"],
            "shadow_alarms": counts["shadow"],
            "seizure_marks": counts["seizure"],
            "dropped_s": round(counts["lost_ms"] / 1000 + self._dropped_s, 3),
        }
