"""The device's memory of what it has announced, and of the mute.

Nothing here reads a clock or takes a lock: ``now_s`` is the caller's monotonic time.
"""

import math
import os
from collections import deque
from dataclasses import dataclass
from typing import Any

from device_runtime.errors import InputError
from firmware_bridge.wire.protocol import KINDS, MAX_MUTE_S, Notice

FORMAT_VERSION = 1
HISTORY = 32
"""Acknowledged notices that are kept for replay."""
BACKLOG = 200
"""Unacknowledged notices that are kept. Possible seizures give way first, then the oldest."""


def new_key() -> int:
    """A random key, never 0. The `secrets` module would load OpenSSL, at 4 MB."""
    return int.from_bytes(os.urandom(4), "little") or 1


@dataclass
class Announcement:
    """One notice. It is not ``released`` until the caller has had the chance to store it."""

    key: int
    kind: str
    id: int
    t: float
    raised_s: float
    sph_s: float
    sop_s: float
    acknowledged: bool = False
    late: bool = False
    released: bool = False
    restored: bool = False

    def expired(self, now_s: float) -> bool:
        """Whether its period ended before anyone answered."""
        return self.late if self.acknowledged else now_s - self.raised_s > self.sph_s + self.sop_s


class Outbox:
    """Notices in the order in which they were raised."""

    def __init__(self, sound_on_seizures: bool = False) -> None:
        self.entries: dict[int, Announcement] = {}
        self._sound_on_seizures = sound_on_seizures
        self._muted_until_s = -math.inf
        self._taken: deque[int] = deque(maxlen=HISTORY)

    def add(self, kind: str, id: int, t: float, raised_s: float, sph_s: float, sop_s: float) -> int:
        """Enter a notice, and return its key."""
        while (key := new_key()) in self.entries:
            pass
        self.entries[key] = Announcement(key, kind, id, t, raised_s, sph_s, sop_s)
        waiting = self.unacknowledged()
        if len(waiting) > BACKLOG:
            marks = [entry for entry in waiting[:-1] if entry.kind == "seizure"]
            del self.entries[(marks or waiting)[0].key]
        return key

    def unacknowledged(self) -> list[Announcement]:
        return [entry for entry in self.entries.values() if not entry.acknowledged]

    def acknowledge(self, key: int, now_s: float) -> Announcement | None:
        """Returns the entry, if this is the first answer to it."""
        entry = self.entries.get(key)
        if entry is None or entry.acknowledged:
            return None
        entry.late = entry.expired(now_s)
        entry.acknowledged = True
        older = [e.key for e in self.entries.values() if e.acknowledged and e is not entry]
        for forgotten in older[: 1 - HISTORY]:
            del self.entries[forgotten]
        return entry

    def has_taken(self, key: int) -> bool:
        return key in self._taken

    def take_once(self, key: int) -> bool:
        """Whether a command's key is new. Receivers repeat a command until its receipt comes."""
        if key in self._taken:
            return False
        self._taken.append(key)
        return True

    def mute(self, duration_s: float, now_s: float) -> None:
        self._muted_until_s = now_s + min(duration_s, MAX_MUTE_S)

    def muted_s(self, now_s: float) -> float:
        """What is left of the mute."""
        return max(self._muted_until_s - now_s, 0.0)

    def notice(self, entry: Announcement, now_s: float) -> Notice:
        """The entry as it is sent now."""
        quiet_mark = entry.kind == "seizure" and not self._sound_on_seizures
        return Notice(
            key=entry.key,
            id=entry.id,
            t=round(entry.t),
            age_s=int(now_s - entry.raised_s),
            sph_s=int(entry.sph_s),
            sop_s=math.ceil(entry.sop_s),
            kind=entry.kind,
            acknowledged=entry.acknowledged,
            expired=entry.expired(now_s),
            silent=quiet_mark or self.muted_s(now_s) > 0,
        )

    def snapshot(self, now_s: float) -> dict[str, Any]:
        """As JSON values, with every time relative to now."""
        notices = [
            {name: getattr(entry, name) for name in _STORED}
            | {"age_s": round(now_s - entry.raised_s, 3)}
            for entry in self.entries.values()
        ]
        return {
            "format_version": FORMAT_VERSION,
            "notices": notices,
            "muted_s": round(self.muted_s(now_s), 3),
            "commands": list(self._taken),
        }

    def restore(self, snapshot: dict[str, Any], taken_s: float) -> None:
        """Continue from a `snapshot`, which by the present clock was taken at ``taken_s``."""
        try:
            if snapshot["format_version"] != FORMAT_VERSION:
                raise ValueError(f"format version {snapshot['format_version']!r}")
            entries = [_restored(notice, taken_s) for notice in snapshot["notices"]]
            muted_s = _amount(snapshot["muted_s"])
            commands = [int(key) for key in snapshot["commands"]]
        except (KeyError, OverflowError, TypeError, ValueError) as error:
            raise InputError(
                f"the saved alarms cannot be read ({error}): start without them, "
                "or with the release that saved them"
            ) from error
        self.entries = {entry.key: entry for entry in entries}
        self.mute(muted_s, taken_s)
        self._taken.extend(commands)


_STORED = ("key", "kind", "id", "t", "sph_s", "sop_s", "acknowledged", "late")


def _restored(notice: dict[str, Any], taken_s: float) -> Announcement:
    if notice["kind"] not in KINDS or not 0 < int(notice["key"]) < 2**32:
        raise ValueError("a notice has an impossible kind or key")
    return Announcement(
        key=int(notice["key"]),
        kind=notice["kind"],
        id=int(notice["id"]),
        t=_amount(notice["t"]),
        raised_s=taken_s - _amount(notice["age_s"]),
        sph_s=_amount(notice["sph_s"]),
        sop_s=_amount(notice["sop_s"]),
        acknowledged=bool(notice["acknowledged"]),
        late=bool(notice["late"]),
        released=True,
        restored=True,
    )


def _amount(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a time")
    return max(float(value), 0.0)
