"""Continues stream time from the last run, and notes what the time of day is."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict
from datetime import datetime
from typing import Any

from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.clock import Anchor, ClockMap, ClockReading, downtime

RECENT_ANCHORS = 32
_TOLERANCE_S = 3.0  # More than an amplifier's bursts and the loop's lag.


class Timekeeper:
    """Turns clock readings into ``clock`` entries. Only `origin_t` bears on any decision.

    Args:
        end_t: The latest stream time that the state folder knows.
        paced: Whether this run keeps pace with real time.
        earlier: The journal's latest anchors.

    Attributes:
        origin_t: The stream time of this run's first sample.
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

    def _note(self, anchor: Anchor) -> dict[str, Any]:
        self._anchors.append(anchor)
        return {"type": "clock"} | asdict(anchor)


def _anchor(t: float, reading: ClockReading, continues: bool) -> Anchor:
    return Anchor(t, reading.unix_s, "network" if reading.synchronised else "system", continues)
