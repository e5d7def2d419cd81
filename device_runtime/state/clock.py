"""How long the device was down, and what the time of day was, when the wall clock may be wrong.

A Pi has no battery-backed clock. After a boot without a network its wall clock is hours behind,
and jumps later. So decisions use stream time, and the wall clock only labels it.
"""

import ctypes
import math
import sys
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

_TIME_ERROR = 5  # What adjtimex(2) returns for a clock that nothing is steering.
_TIMEX_BYTES = 512  # More than struct timex on any architecture. All zeros asks for no change.


@dataclass(frozen=True)
class ClockReading:
    """The machine's clocks at one moment.

    Attributes:
        boot_id: Differs after every boot. Empty where the system has none.
        uptime_s: Seconds since that boot, suspension included. Nothing can set it.
        unix_s: The wall clock.
        synchronised: Whether the kernel says that a time server steers the wall clock.
    """

    boot_id: str
    uptime_s: float
    unix_s: float
    synchronised: bool


class SystemClock:
    """Reads the clocks of this machine."""

    def __init__(self) -> None:
        boot_id = Path("/proc/sys/kernel/random/boot_id")
        self._boot_id = boot_id.read_text().strip() if boot_id.exists() else ""
        self._uptime = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
        self._adjtimex = ctypes.CDLL(None).adjtimex if sys.platform == "linux" else None

    def __call__(self) -> ClockReading:
        state = self._adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) if self._adjtimex else -1
        uptime_s = time.clock_gettime(self._uptime)
        return ClockReading(self._boot_id, uptime_s, time.time(), 0 <= state < _TIME_ERROR)


@dataclass(frozen=True)
class Downtime:
    """The time between two readings. Unless it is ``exact``, at least this much has passed."""

    seconds: float
    exact: bool


def downtime(before: ClockReading, now: ClockReading) -> Downtime:
    """The time that has passed, by the best clock that cannot be wrong.

    Within one boot that is the uptime. Across a boot it is the wall clock, but only if a time
    server vouched for both readings and they agree with the uptime. Otherwise all that is certain
    is the time since the boot. Taking that least value keeps an unacknowledged alarm standing,
    where a guess could expire it unseen.
    """
    if before.boot_id == now.boot_id and now.uptime_s >= before.uptime_s:
        return Downtime(now.uptime_s - before.uptime_s, exact=bool(now.boot_id))
    by_wall_s = now.unix_s - before.unix_s
    if before.synchronised and now.synchronised and by_wall_s >= now.uptime_s:
        return Downtime(by_wall_s, exact=True)
    return Downtime(now.uptime_s, exact=False)


@dataclass(frozen=True)
class Anchor:
    """At stream time ``t``, the clock of ``source`` read ``unix_s``.

    Attributes:
        source: ``network``, ``phone``, ``recording``, or ``system`` for an unsteered wall clock.
        continues: Whether stream time has kept pace with real time since the anchor before.
    """

    t: float
    unix_s: float
    source: str
    continues: bool = True


class ClockMap:
    """Converts between stream time and the time of day.

    A trustworthy anchor overrules the system's own, even earlier ones, as far as stream time
    runs unbroken. So a night recorded on a wrong clock reads right once a phone has connected.

    Attributes:
        uncounted: Each restart that took longer than stream time shows, and by how many seconds.
    """

    def __init__(self, anchors: Iterable[Anchor]) -> None:
        stretches: list[list[Anchor]] = []
        for anchor in anchors:
            if not stretches or not anchor.continues:
                stretches.append([])
            stretches[-1].append(anchor)
        self._from_t: list[float] = []
        self._offsets_s: list[float] = []
        self.uncounted: list[tuple[float, float]] = []
        for stretch in stretches:
            best = [anchor for anchor in stretch if anchor.source != "system"] or stretch
            if self._offsets_s:
                missed_s = best[0].unix_s - best[0].t - self._offsets_s[-1]
                self.uncounted += [(stretch[0].t, missed_s)] if missed_s > 0 else []
            self._from_t += [stretch[0].t] + [anchor.t for anchor in best[1:]]
            self._offsets_s += [anchor.unix_s - anchor.t for anchor in best]

    def at(self, t: float) -> datetime | None:
        """The local time at stream time ``t``, or None if it is not known."""
        if not self._from_t:
            return None
        offset_s = self._offsets_s[max(bisect_right(self._from_t, t) - 1, 0)]
        try:
            return datetime.fromtimestamp(t + offset_s, timezone.utc).astimezone()
        except (OverflowError, OSError, ValueError):
            return None

    def stream_times(self, unix_s: float) -> list[float]:
        """Each stream time at which the clock read ``unix_s``: several if it was set back."""
        return [t for t, start, end in self._candidates(unix_s) if start <= t < end]

    def first_stream_time(self, unix_s: float) -> float:
        """The first stream time at which the clock read ``unix_s`` or later."""
        later = (max(t, start) for t, start, end in self._candidates(unix_s) if t < end)
        return next(later, math.inf)

    def _candidates(self, unix_s: float) -> Iterator[tuple[float, float, float]]:
        times = (unix_s - offset_s for offset_s in self._offsets_s)
        return zip(times, self._from_t, [*self._from_t[1:], math.inf], strict=False)
