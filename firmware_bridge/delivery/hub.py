"""Where the service loop and the links' threads meet. No I/O happens under its lock.

Links are never handed a queue. Each pulls what is due through its own `Feed` when it is able to
send, so a slow link holds up nothing, and never sends what has gone stale.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from device_runtime.events import Alarm, Event, Fault, Seizure, Window
from firmware_bridge.delivery.heard import Acknowledged, Heard, Muted, PhoneTime, Reported
from firmware_bridge.delivery.outbox import HISTORY, Announcement, Outbox
from firmware_bridge.delivery.vitals import Battery, Vitals
from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import Message, Notice, Receipt, Status

HEARTBEAT_S = 2
REPEAT_S = 2
REPEAT_EXPIRED_S = 30
SEIZURE_STANDS_S = 600
_MAX_HEARD = 1000
_CLOCK_TOLERANCE_S = 2


class Hub:
    """The state that all links share."""

    def __init__(self, clock: Callable[[], float], model: str, sound_on_seizures: bool) -> None:
        self.clock = clock
        self.lock = threading.RLock()
        self.outbox = Outbox(sound_on_seizures)
        self.vitals = Vitals(model, clock())
        self.battery = Battery()
        self.feeds: list[Feed] = []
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
                elif isinstance(event, Seizure):
                    delay_s = max(event.detected_t - event.t, 0)
                    stands_s = delay_s + SEIZURE_STANDS_S
                    self.outbox.add("seizure", 0, event.t, now_s - delay_s, 0, stands_s)

    def release(self) -> None:
        with self.lock:
            self.vitals.alive_s = self.clock()
            news, self._news = self._news or bool(self._unstored), False
            self._unstored.clear()
            for entry in self.outbox.entries.values():
                news |= not entry.released
                entry.released = True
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

    def snapshot(self) -> dict[str, Any]:
        with self.lock:
            snapshot = self.outbox.snapshot(self.clock())
            # A report that the journal has not seen must be taken afresh after a crash.
            snapshot["commands"] = [k for k in snapshot["commands"] if k not in self._unpolled]
            return snapshot

    def wake(self) -> None:
        for feed in self.feeds:
            feed.wake()

    def status(self) -> Status:
        battery = self.battery.percent(self.clock())
        with self.lock:
            now_s, standing = self.clock(), len(self.standing())
            return self.vitals.status(now_s, self.outbox.muted_s(now_s), battery, standing)

    def standing(self) -> list[Notice]:
        """The notices that still call for someone."""
        with self.lock:
            now_s = self.clock()
            waiting = (e for e in self.outbox.unacknowledged() if e.released)
            return [self.outbox.notice(e, now_s) for e in waiting if not e.expired(now_s)]

    def stored(self, key: int) -> bool:
        """Whether the loop has had its chance to journal the command with this key."""
        return key not in self._unpolled and key not in self._unstored

    def obey(self, command: protocol.Command, link: str) -> None:
        with self.lock:
            now_s = self.clock()
            match command:
                case protocol.Acknowledge(key) if entry := self.outbox.acknowledge(key, now_s):
                    self._heard.append(Acknowledged(now_s, entry.id, entry.kind, link, entry.late))
                case protocol.Mute(key, duration_s) if self.outbox.take_once(key):
                    self.outbox.mute(duration_s, now_s)
                    self._heard.append(Muted(now_s, min(duration_s, protocol.MAX_MUTE_S), link))
                case protocol.Report(key, age_s) if len(
                    self._unpolled
                ) < HISTORY and self.outbox.take_once(key):
                    self._unpolled.add(key)
                    self._heard.append(Reported(now_s - age_s, link))
                case protocol.Time(unix_s):
                    known_s = self._clock_offsets_s.get(link, math.inf)
                    if abs(unix_s - now_s - known_s) > _CLOCK_TOLERANCE_S:
                        self._clock_offsets_s[link] = unix_s - now_s
                        self._heard.append(PhoneTime(now_s, unix_s, link))
        self.wake()


class Feed:
    """One link's place in the conversation.

    Attributes:
        wake: Called, from any thread, when something may have become due. It must not wait.
        heard_s: When a receiver last said something valid.
    """

    def __init__(self, hub: Hub, link: str) -> None:
        self.hub = hub
        self.link = link
        self.wake: Callable[[], None] = lambda: None
        self.heard_s = -math.inf
        self._sent: dict[int, tuple[float, tuple[bool, ...]]] = {}
        self._receipts: deque[int] = deque(maxlen=HISTORY)
        self._status: tuple[float, Status | None] = (-math.inf, None)
        with hub.lock:
            hub.feeds.append(self)
            for entry in hub.outbox.entries.values():
                if entry.acknowledged:  # History is sent only when it is asked for.
                    self._mark_sent(hub.outbox.notice(entry, hub.clock()))

    def next(self) -> Message | None:
        """The most urgent message that is due. Call it only when it can be sent at once."""
        status = self.hub.status()
        with self.hub.lock:
            now_s, outbox = self.hub.clock(), self.hub.outbox
            ranked = [(r, e) for e in outbox.entries.values() if (r := self._rank(e, now_s))]
            rank, entry = min(ranked, key=lambda pair: pair[0], default=((math.inf, 0.0), None))
            # A heartbeat yields only to a new alarm, so a backlog cannot look like a dead device.
            if rank[0] > 0:
                if self._status_due(status, now_s):
                    self._status = now_s, status
                    return status
                for key in filter(self.hub.stored, self._receipts):
                    self._receipts.remove(key)
                    return Receipt(key)
            return self._mark_sent(outbox.notice(entry, now_s)) if entry else None

    def receive(self, data: bytes) -> bool:
        """Act on a message from a receiver. Returns False, and does nothing, if it is not one."""
        try:
            command = protocol.decode(data)
        except protocol.ProtocolError:
            return False
        if not isinstance(command, protocol.Command):
            return False
        with self.hub.lock:
            self.heard_s = self.hub.clock()
            self.hub.obey(command, self.link)
            match command:
                case protocol.Acknowledge(key):
                    self._sent.pop(key, None)  # Confirm it even if it was confirmed before.
                case protocol.Mute(key) | protocol.Report(key):
                    if key not in self._receipts and self.hub.outbox.has_taken(key):
                        self._receipts.append(key)
                case protocol.Replay(key):
                    self._replay(key)
        return True

    def _replay(self, since_key: int) -> None:
        entries = self.hub.outbox.entries
        later = since_key not in entries
        for key, entry in entries.items():
            if later or not entry.acknowledged:
                self._sent.pop(key, None)
            later |= key == since_key
        self._status = -math.inf, None

    def _rank(self, entry: Announcement, now_s: float) -> tuple[float, float] | None:
        """None if the entry is not due. Otherwise lower is sooner, and ties take turns."""
        sent_s, state = self._sent.get(entry.key, (-math.inf, None))
        expired = entry.expired(now_s)
        changed = state != (entry.acknowledged, expired)
        period_s = math.inf if entry.acknowledged else REPEAT_EXPIRED_S if expired else REPEAT_S
        if not entry.released or not (changed or now_s - sent_s >= period_s):
            return None
        if entry.acknowledged or expired:
            return (2 if changed else 4), sent_s
        return (int(entry.kind == "seizure") if changed else 3), sent_s

    def _mark_sent(self, notice: Notice) -> Notice:
        self._sent[notice.key] = self.hub.clock(), (notice.acknowledged, notice.expired)
        if len(self._sent) > len(entries := self.hub.outbox.entries):
            self._sent = {key: sent for key, sent in self._sent.items() if key in entries}
        return notice

    def _status_due(self, status: Status, now_s: float) -> bool:
        sent_s, sent = self._status
        if sent is None or now_s - sent_s >= HEARTBEAT_S:
            return True
        # A countdown is no news, but a mute that began, grew or ended is.
        mute_changed = status.mute_s > sent.mute_s or bool(status.mute_s) != bool(sent.mute_s)
        return mute_changed or status.faults != sent.faults
