"""What should sound on one link now, given the mute and how long that link waits its turn.

A delay is measured by a notice's age, which is stored with it, and so it survives a restart.
"""

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.delivery.outbox import Announcement
from firmware_bridge.wire.protocol import Notice


class Escalation:
    """The hub as one link may see it. What is answered within the delay never shows."""

    def __init__(self, hub: Hub, delay_s: float) -> None:
        self._hub = hub
        self.delay_s = delay_s
        hub.longest_delay_s = max(hub.longest_delay_s, delay_s)

    def entries(self) -> list[Announcement]:
        """All that have come this link's way, answered and expired ones too."""
        with self._hub.lock:
            now_s, entries = self._hub.clock(), self._hub.released()
            return [e for e in entries if not self.holds(e, now_s)] if self.delay_s else entries

    def calling(self) -> list[Notice]:
        """The notices that should be sounding."""
        with self._hub.lock:
            now_s, outbox = self._hub.clock(), self._hub.outbox
            notices = [outbox.notice(e, now_s) for e in self.entries() if e.stands(now_s)]
            return [notice for notice in notices if not notice.silent]

    def delayed(self) -> bool:
        """Whether a notice will sound here once the delay is over, unless it is answered."""
        with self._hub.lock:
            now_s, outbox = self._hub.clock(), self._hub.outbox
            held = (entry for entry in self._hub.released() if self.holds(entry, now_s))
            return any(entry.stands(now_s) and outbox.sounds(entry) for entry in held)

    def holds(self, entry: Announcement, now_s: float) -> bool:
        return not entry.urgent and entry.waited(now_s) < self.delay_s

    def blind(self) -> bool:
        """Whether the device has been blind for this link's delay, muted or not."""
        return self._hub.blind_since_s() + self.delay_s <= self._hub.clock()

    def calls_for_blindness(self) -> bool:
        """Whether this link should now sound its signal for a blind device."""
        return self.blind() and not self._hub.muted()
