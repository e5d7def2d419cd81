"""The device's memory of what it has announced, of the mute, and of whether the headset is off.

Nothing here reads a clock or takes a lock: ``now_s`` is the caller's monotonic time.
"""

import math
import os
from collections import deque
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from device_runtime.errors import InputError
from firmware_bridge.wire.protocol import MAX_MUTE_S, STAGES, Notice, Settings

FORMAT_VERSION = 2
HISTORY = 32
"""Acknowledged notices that are kept for replay."""
BACKLOG = 200
"""Unacknowledged notices that are kept. Those that call nobody give way first, marks before all."""

SoundOnSeizures = bool | Literal["sustained"]
Kind = Literal["alarm", "test", "help", "seizure", "sustained", "prolonged"]
Seconds = Annotated[float, Meta(ge=-1e12, le=1e12)]
Memo = TypeVar("Memo", bound=Struct)

_SOUNDS: dict[object, str] = {False: "off", "sustained": "sustained", True: "all"}


def new_key() -> int:
    """A random key, never 0. The `secrets` module would load OpenSSL, at 4 MB."""
    return int.from_bytes(os.urandom(4), "little") or 1


class Announcement(Struct):
    """One notice. It is not ``released`` until the caller has had the chance to store it.

    Attributes:
        age_s: How long before ``at_s`` the event was.
        lag_s: From the event to the device's knowing of it.
        salt: Makes the secret of an answer over the internet differ for each notice.
        answered_s: How long it had waited when the link named in ``by`` answered.
    """

    key: Annotated[int, Meta(gt=0, lt=2**32)]
    kind: Kind
    id: int
    t: Seconds
    age_s: Seconds
    sph_s: Seconds
    sop_s: Seconds
    lag_s: Seconds = 0.0
    salt: str = msgspec.field(default_factory=lambda: os.urandom(12).hex())
    acknowledged: bool = False
    late: bool = False
    answered_s: Seconds = 0.0
    by: str = ""
    at_s: float = 0.0
    released: bool = False
    restored: bool = False

    @property
    def urgent(self) -> bool:
        """Whether it passes every mute and delay."""
        return self.kind in ("help", "prolonged")

    def age(self, now_s: float) -> float:
        return max(self.age_s + now_s - self.at_s, 0.0)

    def waited(self, now_s: float) -> float:
        """How long it has gone, or went, without an answer."""
        return self.answered_s if self.acknowledged else max(self.age(now_s) - self.lag_s, 0.0)

    def expired(self, now_s: float) -> bool:
        """Whether its period ended before anyone answered."""
        return self.late if self.acknowledged else self.age(now_s) > self.sph_s + self.sop_s

    def stands(self, now_s: float) -> bool:
        return not (self.acknowledged or self.expired(now_s))

    def saved(self, now_s: float) -> dict[str, Any]:
        values = msgspec.structs.asdict(self)
        del values["at_s"], values["released"], values["restored"]
        values["age_s"] = round(self.age(now_s), 3)
        return values


class _Snapshot(Struct):
    """Version 1 lacks what has a default."""

    format_version: Literal[1, 2]
    notices: list[Announcement]
    muted_s: Seconds
    commands: list[int]
    headset_off: bool = False
    elapsed_s: Seconds = 0.0
    memos: dict[str, dict[str, Any]] = {}


class Outbox:
    """Notices in the order in which they were raised.

    Attributes:
        resumed: Whether it continues from a snapshot.
        resumed_muted: Whether that was taken during a mute.
    """

    def __init__(self, sound_on_seizures: SoundOnSeizures = False) -> None:
        choice = (
            sound_on_seizures if isinstance(sound_on_seizures, str) else bool(sound_on_seizures)
        )
        if choice not in _SOUNDS:
            raise InputError(f"sound_on_seizures is true, false or 'sustained', not {choice!r}")
        self.entries: dict[int, Announcement] = {}
        self.headset_off = self.resumed = self.resumed_muted = False
        self._sound = _SOUNDS[choice]
        self._muted_until_s = -math.inf
        self._mute_is_restored = False
        self._taken: deque[int] = deque(maxlen=HISTORY)
        self._epoch_s = 0.0
        self._memos: dict[str, Any] = {}
        self._saved_memos: dict[str, dict[str, Any]] = {}

    @property
    def settings(self) -> Settings:
        return Settings(self._sound, self.headset_off)

    def add(
        self,
        kind: Kind,
        id: int,
        t: float,
        now_s: float,
        sph_s: float,
        sop_s: float,
        *,
        lag_s: float = 0.0,
        key: int = 0,
    ) -> Announcement:
        """Enter a notice of an event that was ``lag_s`` ago. It gets ``key`` if that is free."""
        while not key or key in self.entries:
            key = new_key()
        t, lag_s, sph_s, sop_s = map(float, (t, lag_s, sph_s, sop_s))  # They may be NumPy's.
        entry = Announcement(key, kind, int(id), t, lag_s, sph_s, sop_s, lag_s, at_s=now_s)
        self.entries[key] = entry
        if len(waiting := self.unacknowledged()) > BACKLOG:
            least = min(
                waiting[:-1],
                key=lambda e: (e.stands(now_s) and self.sounds(e), e.kind not in STAGES),
            )
            del self.entries[least.key]
        return entry

    def unacknowledged(self) -> list[Announcement]:
        return [entry for entry in self.entries.values() if not entry.acknowledged]

    def acknowledge(self, key: int, now_s: float, by: str) -> list[Announcement]:
        """The entries that this answers for the first time: it, and its seizure's earlier ones."""
        entry = self.entries.get(key)
        if entry is None or entry.acknowledged:
            return []
        stages = STAGES[: STAGES.index(entry.kind)] if entry.kind in STAGES else ()
        answered = [e for e in self.unacknowledged() if e.kind in stages and e.t == entry.t]
        for each in (answered := [entry, *answered]):
            each.late, each.answered_s, each.by = each.expired(now_s), each.waited(now_s), by
        older = [e.key for e in self.entries.values() if e.acknowledged]
        for forgotten in older[: max(len(older) + len(answered) - HISTORY, 0)]:
            del self.entries[forgotten]
        for each in answered:
            each.acknowledged = True
        return answered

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
        self._mute_is_restored = False

    def muted_s(self, now_s: float) -> float:
        """What is left of the mute."""
        return max(self._muted_until_s - now_s, 0.0)

    def sounds(self, entry: Announcement) -> bool:
        """Whether a notice of this kind sounds when there is no mute."""
        if entry.kind == "seizure":
            return self._sound == "all"
        return entry.kind not in STAGES or self._sound != "off"

    def notice(self, entry: Announcement, now_s: float) -> Notice:
        """The entry as it is sent now."""
        return Notice(
            key=entry.key,
            id=entry.id,
            t=round(entry.t),
            age_s=int(entry.age(now_s)),
            sph_s=int(entry.sph_s),
            sop_s=math.ceil(entry.sop_s),
            kind=entry.kind,
            acknowledged=entry.acknowledged,
            expired=entry.expired(now_s),
            silent=not self.sounds(entry) or (self.muted_s(now_s) > 0 and not entry.urgent),
        )

    def elapsed_s(self, now_s: float) -> float:
        """A clock for memos, which runs on through restarts."""
        return now_s - self._epoch_s

    def memo(self, name: str, kind: type[Memo]) -> Memo:
        """What a link must remember through a restart. Whatever it changes there is saved."""
        if name not in self._memos:
            try:
                saved = self._saved_memos.pop(name, {})
                self._memos[name] = msgspec.convert(saved, kind, str_keys=True)
            except msgspec.ValidationError:  # At worst, a message is sent twice.
                self._memos[name] = kind()
        memo: Memo = self._memos[name]
        return memo

    def snapshot(self, now_s: float) -> dict[str, Any]:
        """As JSON values, with every time relative to now."""
        notices = [entry.saved(now_s) for entry in self.entries.values()]
        return {
            "format_version": FORMAT_VERSION,
            "notices": notices,
            "muted_s": round(self.muted_s(now_s), 3),
            "commands": list(self._taken),
            "headset_off": self.headset_off,
            "elapsed_s": round(self.elapsed_s(now_s), 3),
            "memos": msgspec.to_builtins(self._memos, str_keys=True),
        }

    def restore(self, snapshot: dict[str, Any], taken_s: float) -> None:
        """Continue from a `snapshot`, which by the present clock was taken at ``taken_s``."""
        try:
            saved = msgspec.convert(snapshot, _Snapshot)
        except msgspec.ValidationError as error:
            raise InputError(
                f"the saved alarms cannot be read ({error}): start without them, "
                "or with the release that saved them"
            ) from error
        for entry in saved.notices:
            entry.at_s, entry.released, entry.restored = taken_s, True, True
        self.entries = {entry.key: entry for entry in saved.notices}
        self.mute(saved.muted_s, taken_s)
        self._taken.extend(saved.commands)
        self.headset_off, self._saved_memos = saved.headset_off, saved.memos
        self._epoch_s = taken_s - saved.elapsed_s
        self._mute_is_restored = self.resumed = True
        self.resumed_muted = saved.muted_s > 0

    def shorten_restored_mute(self, seconds: float) -> None:
        if self._mute_is_restored:
            self._muted_until_s -= seconds

    def age_restored_notices(self, seconds: float) -> None:
        for entry in self.entries.values():
            entry.at_s -= seconds * entry.restored
