"""What a link that speaks the wire protocol sends next.

Links are never handed a queue. Each pulls what is due through its own `Feed` when it is able to
send, so a slow link holds up nothing, and never sends what has gone stale.
"""

import math
from collections import deque
from collections.abc import Callable

from firmware_bridge.delivery.escalation import Escalation
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.delivery.outbox import HISTORY, Announcement
from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import Message, Notice, Receipt, Settings, Status

HEARTBEAT_S = 2
REPEAT_S = 2
REPEAT_EXPIRED_S = 30
REPEAT_SETTINGS_S = 30


class Feed:
    """One link's place in the conversation.

    Attributes:
        wake: Called, from any thread, when something may have become due. It must not wait.
        heard_s: When a receiver last said something valid.
    """

    def __init__(self, hub: Hub, link: str, delay_s: float = 0) -> None:
        self.hub = hub
        self.escalation = Escalation(hub, delay_s)
        self.link = link
        self.wake: Callable[[], None] = lambda: None
        self.heard_s = -math.inf
        self._sent: dict[int, tuple[float, tuple[bool, ...]]] = {}
        self._receipts: deque[int] = deque(maxlen=HISTORY)
        self._status: tuple[float, Status | None] = (-math.inf, None)
        self._settings: tuple[float, Settings | None] = (-math.inf, None)
        with hub.lock:
            hub.listeners.append(lambda: self.wake())
            for entry in hub.outbox.entries.values():
                if entry.acknowledged:  # History is sent only when it is asked for.
                    self._mark_sent(hub.outbox.notice(entry, hub.clock()))

    def next(self) -> Message | None:
        """The most urgent message that is due. Call it only when it can be sent at once."""
        status = self.hub.status()
        with self.hub.lock:
            now_s, outbox = self.hub.clock(), self.hub.outbox
            ranked = [(r, e) for e in self.escalation.entries() if (r := self._rank(e, now_s))]
            rank, entry = min(ranked, key=lambda pair: pair[0], default=((math.inf, 0.0), None))
            # A heartbeat yields only to a new alarm, so a backlog cannot look like a dead device.
            if rank[0] > 0:
                if self._status_due(status, now_s):
                    self._status = now_s, status
                    return status
                for key in filter(self.hub.stored, self._receipts):
                    self._receipts.remove(key)
                    return Receipt(key)
                sent_s, sent = self._settings
                if sent != (settings := outbox.settings) or now_s - sent_s >= REPEAT_SETTINGS_S:
                    self._settings = now_s, settings
                    return settings
            return self._mark_sent(outbox.notice(entry, now_s)) if entry else None

    def has_sent(self, key: int) -> bool:
        return key in self._sent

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
                case protocol.Mute(key) | protocol.Report(key) | protocol.Help(key):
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
        self._status = self._settings = -math.inf, None

    def _rank(self, entry: Announcement, now_s: float) -> tuple[float, float] | None:
        """None if the entry is not due. Otherwise lower is sooner, and ties take turns."""
        sent_s, state = self._sent.get(entry.key, (-math.inf, None))
        expired = entry.expired(now_s)
        changed = state != (entry.acknowledged, expired)
        period_s = math.inf if entry.acknowledged else REPEAT_EXPIRED_S if expired else REPEAT_S
        if not changed and now_s - sent_s < period_s:
            return None
        if entry.acknowledged or expired:
            return (2 if changed else 4), sent_s
        return (int(not self.hub.outbox.sounds(entry)) if changed else 3), sent_s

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
