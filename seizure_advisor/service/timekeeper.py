"""Continues stream time from the last run, and notes what the time of day is."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from device_runtime.state.checkpoint import Checkpoint, OpenGap
from device_runtime.state.clock import Anchor, ClockMap, ClockReading, downtime

RECENT_ANCHORS = 32
_TOLERANCE_S = 3.0  # More than an amplifier's bursts and the loop's lag.
_SLACK_S = 60.0  # Two clocks that differ by less agree on a downtime.
_LONGEST_GAP_S = 90 * 86_400  # From an unsteered clock, more means that it was set.


@dataclass(frozen=True)
class Correction:
    """The restart at ``at_t`` took ``seconds`` longer than was known so far.

    Attributes:
        certain: No better clock is to come, so the doubt is over.
        trusted: It may even make an unanswered alarm expire.
    """

    at_t: float
    seconds: float
    certain: bool
    trusted: bool


class Timekeeper:
    """Turns clock readings into ``clock`` entries, and finds how long the device was off.

    Args:
        end_t: The latest stream time that the state folder knows.
        paced: Whether this run keeps pace with real time.
        earlier: The journal's latest anchors.

    Attributes:
        origin_t: The stream time of this run's first sample.
        open_gap: The latest restart of unknown length.
        opened_gap: Whether that is this one.
    """

    def __init__(
        self,
        clock: Callable[[], ClockReading],
        restored: Checkpoint | None,
        end_t: float,
        paced: bool,
        earlier: Iterable[Anchor] = (),
    ) -> None:
        self.read = clock
        self.paced = paced
        self._began = clock()
        self.downtime = downtime(restored.clock, self._began) if restored else None
        resumed_t = restored.t + self.downtime.seconds if restored and self.downtime else 0.0
        self.origin_t = math.ceil(max(resumed_t, end_t))
        self._continues = bool(
            paced and restored and restored.paced and self.downtime and self.downtime.exact
        )
        self._anchors = deque(earlier, maxlen=RECENT_ANCHORS)
        self._system = _anchor(self.origin_t, self._began, self._continues)
        self._correction: Correction | None = None
        self.open_gap, self.opened_gap = None, False
        if paced and restored and restored.paced:
            self.opened_gap = not self._continues
            self.open_gap = self._gap_since(restored) if self.opened_gap else restored.open_gap

    def begin(self, recorded: datetime | None) -> dict[str, Any]:
        """The first entry. A replay at full speed takes its time of day from the recording."""
        if recorded is not None and not self.paced:
            return self._note(Anchor(self.origin_t, recorded.timestamp(), "recording", False))
        return self._note(self._system)

    def observe(self, t: float) -> list[dict[str, Any]]:
        """An entry if the wall clock has jumped, drifted or become trustworthy."""
        if not self.paced:
            return []
        now, last = _anchor(t, self.read(), True), self._system
        moved = abs((now.unix_s - now.t) - (last.unix_s - last.t)) > _TOLERANCE_S
        if not moved and (now.source, last.source) != ("network", "system"):
            return []
        self._system = now
        return [self._note(now)]

    def hear_phone(self, t: float, unix_s: float) -> list[dict[str, Any]]:
        """An entry, if the phone knows the time better than the device."""
        if not self.paced or self.read().synchronised:
            return []
        return [self._note(Anchor(t, unix_s, "phone"))]

    def time_of_day(self, t: float) -> datetime | None:
        return ClockMap(self._anchors).at(t)

    def take_correction(self) -> Correction | None:
        """What the clocks have shown of the open gap since the last call."""
        correction, self._correction = self._correction, None
        return correction

    def _gap_since(self, restored: Checkpoint) -> OpenGap:
        for anchor in () if restored.clock.synchronised else reversed(self._anchors):
            if anchor.source != "system":
                return OpenGap(self.origin_t, anchor.unix_s - anchor.t, trusted=True)
            if not anchor.continues:
                break
        offset_s = restored.clock.unix_s - restored.t
        return OpenGap(self.origin_t, offset_s, restored.clock.synchronised)

    def _measure(self, gap: OpenGap, anchor: Anchor) -> None:
        """Any clock can show a longer gap. Only a trustworthy one can show that there was none."""
        missed_s = anchor.unix_s - anchor.t - gap.offset_s
        certain = anchor.source != "system" and missed_s > -_SLACK_S
        more_s = max(missed_s - gap.credited_s, 0.0)
        if not certain and not (more_s > _SLACK_S and missed_s < _LONGEST_GAP_S):
            return
        self.open_gap = None if certain else replace(gap, credited_s=missed_s)
        more_s += self._correction.seconds if self._correction else 0.0
        # After a second restart, the restored alarms may be from after the gap.
        trusted = certain and gap.trusted and self.opened_gap
        trusted &= gap.credited_s <= missed_s + _SLACK_S  # Or a wrong clock's guess would count.
        self._correction = Correction(gap.t, more_s, certain, trusted)

    def _note(self, anchor: Anchor) -> dict[str, Any]:
        self._anchors.append(anchor)
        if self.open_gap:
            self._measure(self.open_gap, anchor)
        return {"type": "clock"} | asdict(anchor)


def _anchor(t: float, reading: ClockReading, continues: bool) -> Anchor:
    return Anchor(t, reading.unix_s, "network" if reading.synchronised else "system", continues)
