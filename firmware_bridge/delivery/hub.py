"""Where the service loop and the links' threads meet. No I/O happens under its lock."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from device_runtime.events import Alarm, Event, Fault, Prolonged, Seizure, Sustained, Window
from firmware_bridge.delivery.heard import (
    Acknowledged,
    CalledForHelp,
    Heard,
    Muted,
    PhoneTime,
    Reported,
)
from firmware_bridge.delivery.outbox import HISTORY, Announcement, Kind, Outbox, SoundOnSeizures
from firmware_bridge.delivery.vitals import Battery, Vitals
from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import Notice, Status

SEIZURE_STANDS_S = 600
HELP_STANDS_S = 3600
_HELP_PATIENCE_S = 2  # For the loop to store a call. If that is stuck, the call must still go out.
_MAX_HEARD = 1000
_CLOCK_TOLERANCE_S = 2
_STAGES: dict[type, Kind] = {Seizure: "seizure", Sustained: "sustained", Prolonged: "prolonged"}


class Hub:
    """The state that all links share.

    Attributes:
        listeners: Called, from any thread, when something may have become due. None may wait.
        broken_since_s: By name, the links that do not work.
        cut_off: Whether nobody has been in reach for long, with an alarm link among those.
    """

    def __init__(
        self, clock: Callable[[], float], model: str, sound_on_seizures: SoundOnSeizures
    ) -> None:
        self.clock = clock
        self.lock = threading.RLock()
        self.outbox = Outbox(sound_on_seizures)
        self.vitals = Vitals(model, clock())
        self.battery = Battery()
        self.listeners: list[Callable[[], None]] = []
        self.broken_since_s: dict[str, float] = {}
        self.cut_off = False
        self.longest_delay_s = 0.0
        self.pairing_until_s = -math.inf
        # Until it is polled, an item's `t` is the monotonic time.
        self._heard: deque[Heard] = deque(maxlen=_MAX_HEARD)
        self._unpolled: set[int] = set()
        self._unstored: set[int] = set()
        self._clock_offsets_s: dict[str, float] = {}
        self._news = False

    def stage(self, events: Iterable[Event]) -> None:
        with self.lock:
            now_s = self.clock()
            for event in events:
                if isinstance(event, Window | Fault):
                    self.vitals.see(event, now_s)
                    self._news |= isinstance(event, Fault)
                elif isinstance(event, Alarm) and not event.shadow:
                    self.outbox.add("alarm", event.id, event.t, now_s, event.sph_s, event.sop_s)
                elif isinstance(event, Seizure | Sustained | Prolonged):
                    lag_s = max(event.detected_t - event.t, 0)
                    stands_s = lag_s + self.longest_delay_s + SEIZURE_STANDS_S
                    kind = _STAGES[type(event)]
                    self.outbox.add(kind, 0, event.t, now_s, 0, stands_s, lag_s=lag_s)

    def release(self) -> None:
        with self.lock:
            self.vitals.alive_s = self.clock()
            news, self._news = self._news or bool(self._unstored), False
            self._unstored.clear()
            for entry in self.outbox.entries.values():
                if not entry.released and entry.key not in self._unpolled:
                    entry.released = news = True
        if news:
            self.wake()

    def poll(self, t: float) -> list[Heard]:
        with self.lock:
            now_s = self.clock()
            self.vitals.t = max(self.vitals.t, t)
            heard = [replace(item, t=max(t - (now_s - item.t), 0.0)) for item in self._heard]
            self._heard.clear()
            self._unstored |= self._unpolled
            self._unpolled.clear()
        return heard

    def note(self, item: Heard) -> None:
        """Keep something for the journal. Its ``t`` is by the hub's clock."""
        with self.lock:
            self._heard.append(item)

    def snapshot(self) -> dict[str, Any]:
        with self.lock:
            snapshot = self.outbox.snapshot(self.clock())
            # A report that the journal has not seen must be taken afresh after a crash.
            snapshot["commands"] = [k for k in snapshot["commands"] if k not in self._unpolled]
            return snapshot

    def wake(self) -> None:
        for listener in self.listeners:
            listener()

    def status(self) -> Status:
        battery = self.battery.percent(self.clock())
        with self.lock:
            now_s, standing = self.clock(), self.standing()
            # The first receivers sound nothing while they are told of a mute.
            pierced = any(not notice.silent for notice in standing)
            mute_s = 0 if pierced else self.outbox.muted_s(now_s)
            return self.vitals.status(
                now_s, mute_s, battery, len(standing), self.outbox.headset_off
            )

    def muted(self) -> bool:
        return self.outbox.muted_s(self.clock()) > 0

    def blind_since_s(self) -> float:
        """When blindness that calls for someone began, or infinity."""
        with self.lock:
            return self.vitals.blind_since_s(self.clock(), self.outbox.headset_off)

    def released(self) -> list[Announcement]:
        """The entries that may be sent."""
        with self.lock:
            now_s = self.clock()
            return [
                entry
                for entry in self.outbox.entries.values()
                if entry.released or (entry.kind == "help" and entry.age(now_s) >= _HELP_PATIENCE_S)
            ]

    def standing(self) -> list[Notice]:
        """The notices that still call for someone."""
        with self.lock:
            now_s = self.clock()
            return [self.outbox.notice(e, now_s) for e in self.released() if e.stands(now_s)]

    def stored(self, key: int) -> bool:
        """Whether the loop has had its chance to journal the command with this key."""
        return key not in self._unpolled and key not in self._unstored

    def call_for_help(self, link: str, key: int = 0) -> None:
        """Sound on every link at once, through any mute. A call that still stands is enough."""
        with self.lock:
            now_s = self.clock()
            if not any(e.kind == "help" and e.stands(now_s) for e in self.outbox.entries.values()):
                entry = self.outbox.add("help", 0, self.vitals.t, now_s, 0, HELP_STANDS_S, key=key)
                self._unpolled.add(entry.key)
                self.note(CalledForHelp(now_s, link))

    def mute(self, duration_s: float, link: str) -> None:
        with self.lock:
            self.outbox.mute(duration_s, self.clock())
            self.note(Muted(self.clock(), min(duration_s, protocol.MAX_MUTE_S), link))
        self.wake()

    def obey(self, command: protocol.Command, link: str) -> None:
        with self.lock:
            now_s, outbox = self.clock(), self.outbox
            match command:
                case protocol.Acknowledge(key):
                    for entry in outbox.acknowledge(key, now_s, link):
                        self.note(Acknowledged(now_s, entry.id, entry.kind, link, entry.late))
                case protocol.Mute(key, duration_s) if outbox.take_once(key):
                    self.mute(duration_s, link)
                case protocol.Help(key) if outbox.take_once(key):
                    self.call_for_help(link, key)
                case protocol.Report(key, age_s):
                    if len(self._unpolled) < HISTORY and outbox.take_once(key):
                        self._unpolled.add(key)
                        self.note(Reported(now_s - age_s, link))
                case protocol.Time(unix_s):
                    known_s = self._clock_offsets_s.get(link, math.inf)
                    if abs(unix_s - now_s - known_s) > _CLOCK_TOLERANCE_S:
                        self._clock_offsets_s[link] = unix_s - now_s
                        self.note(PhoneTime(now_s, unix_s, link))
        self.wake()
