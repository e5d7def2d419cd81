"""What ntfy and Pushover share: which message is owed, and the memory of what was said."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from msgspec import Struct

from firmware_bridge.delivery.heard import Sent
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.links.web import messages
from firmware_bridge.links.web.messages import Message
from firmware_bridge.links.web.service import Errand, RefusedError, ServiceLink
from firmware_bridge.wire.protocol import Notice

DAY_S = 86_400
_LINK_FAULT_S = 60
_SETTLING_S = 120  # After a restart, a trouble that remains takes this long to be found again.
# A loose electrode must not spend the quota, or the carer's patience.
_WARNINGS_A_DAY = 5
_STEADY_S = 2 * 3600


class _Told(Struct):
    """Times are by the outbox's elapsed clock.

    Attributes:
        sent_s: By key, when a notice was last sent.
        excused: Notices that need not be reported as missed.
        troubles: Those whose beginning has been told, and not yet their end.
    """

    is_new: bool = True
    sent_s: dict[int, float] = {}
    excused: set[int] = set()
    troubles: set[str] = set()
    warned_s: list[float] = []


class PushLink(ServiceLink):
    """Sends alarms until they are answered, and each trouble's beginning and end once."""

    def __init__(self, spec: LinkSpec, hub: Hub, secrets: Path | None) -> None:
        super().__init__(spec, hub, secrets)
        with hub.lock:
            told = self.told = hub.outbox.memo(spec.name, _Told)
            if told.is_new:  # What ended before this link was set up is not its business.
                entries = hub.outbox.entries.values()
                told.is_new, told.excused = (
                    False,
                    {e.key for e in entries if e.expired(hub.clock())},
                )
            if hub.outbox.resumed_muted:  # What it had sent may have been called off since.
                for notice in hub.standing():
                    told.sent_s.pop(notice.key, None)
        self._inherited = set(told.troubles)
        self._seen_s = {"blind": -math.inf, "link": -math.inf}

    @abstractmethod
    def publish(self, message: Message, notice: Notice | None) -> None:
        """Hand one message to the service. An alarm comes with its notice."""

    @abstractmethod
    def repeat_s(self, notice: Notice) -> float:
        """How long after its last message an unanswered notice is sent again."""

    @abstractmethod
    def follow_ups(self, calling: list[Notice]) -> Iterator[Errand]:
        """The requests that collect answers, and those that show that the service is there."""

    def has_spare_quota(self) -> bool:
        return True

    def elapsed_s(self) -> float:
        return self.hub.outbox.elapsed_s(self.hub.clock())

    def has_sent(self, key: int) -> bool:
        return key in self.told.sent_s

    def errands(self) -> Iterator[Errand]:
        calling, missed = self._review()
        sent_s, elapsed_s = self.told.sent_s, self.elapsed_s()
        for notice in calling:
            if notice.key not in sent_s:
                yield Errand(notice.key, partial(self._call, notice))
        if not self.hub.muted():
            yield from self._news(missed)
        yield from self.follow_ups(calling)
        for notice in calling:
            if elapsed_s - sent_s.get(notice.key, math.inf) >= self.repeat_s(notice):
                yield Errand(notice.key, partial(self._call, notice))

    def _review(self) -> tuple[list[Notice], list[Notice]]:
        """The notices that call, and those that ended before they could be sent."""
        outbox, now_s, told = self.hub.outbox, self.hub.clock(), self.told
        told.sent_s = {key: at_s for key, at_s in told.sent_s.items() if key in outbox.entries}
        told.excused &= outbox.entries.keys()
        calling, missed = [], []
        for entry in self.escalation.entries():
            if entry.stands(now_s):
                if (notice := outbox.notice(entry, now_s)).silent:
                    told.excused.add(entry.key)
                    told.sent_s.pop(entry.key, None)  # It is news again when the mute ends.
                else:
                    told.excused.discard(entry.key)
                    calling.append(notice)
            elif entry.key in told.sent_s or entry.key in told.excused or entry.kind == "test":
                continue
            elif entry.expired(now_s) and outbox.sounds(entry):
                missed.append(outbox.notice(entry, now_s))
        return calling, missed

    def _news(self, missed: list[Notice]) -> Iterator[Errand]:
        hub, now_s = self.hub, self.hub.clock()
        if missed:
            yield Errand("missed", partial(self._confess, missed))

        blind = hub.blind_since_s() <= now_s
        end = messages.HEADSET_OFF if hub.outbox.headset_off else messages.BLIND_END
        yield from self._trouble(messages.BLIND, end, blind, self.escalation.blind())

        others_s = [
            since_s for name, since_s in hub.broken_since_s.items() if name != self.spec.name
        ]
        # After an outage of the whole network, the others get time to come back too.
        since_s = max(min(others_s, default=math.inf), self.troubled_s)
        overdue = now_s - since_s >= _LINK_FAULT_S + self.escalation.delay_s
        if self.has_spare_quota():
            yield from self._trouble(messages.LINK, messages.LINK_END, bool(others_s), overdue)

    def _trouble(self, begin: Message, end: Message, present: bool, due: bool) -> Iterator[Errand]:
        name, now_s, told = begin.kind, self.hub.clock(), self.told
        if present:
            self._seen_s[name] = now_s
            self._inherited.discard(name)
            if due and name not in told.troubles:
                yield Errand(name, partial(self._tell, name, begin))
        elif name in told.troubles:
            told.warned_s = [at_s for at_s in told.warned_s if self.elapsed_s() - at_s < DAY_S]
            flapping = len(told.warned_s) > _WARNINGS_A_DAY
            settled = name not in self._inherited or now_s - self.began_s >= _SETTLING_S
            if settled and (not flapping or now_s - self._seen_s[name] >= _STEADY_S):
                yield Errand(name, partial(self._tell, name, end))

    def _call(self, notice: Notice) -> None:
        self._send(messages.alarm(notice), notice)
        with self.hub.lock:
            self.told.sent_s[notice.key] = self.elapsed_s()
            self._note(notice.kind, notice.id)

    def _confess(self, notices: list[Notice]) -> None:
        self._send(messages.missed(notices), None)
        with self.hub.lock:
            self.told.excused |= {notice.key for notice in notices}
            self._note("missed")

    def _tell(self, trouble: str, message: Message) -> None:
        self._send(message, None)
        with self.hub.lock:
            self.told.troubles ^= {trouble}
            if trouble in self.told.troubles:
                self.told.warned_s.append(self.elapsed_s())
            self._note(message.kind)

    def _send(self, message: Message, notice: Notice | None) -> None:
        try:
            self.publish(message, notice)
        except RefusedError as error:
            # Reading may still work, and would say nothing of whether the next alarm can be sent.
            self.lasting = str(error), self.hub.clock() + DAY_S
            raise
        self.lasting = "", -math.inf

    def _note(self, kind: str, id: int = 0) -> None:
        """The journal's entry also makes the loop store what this link now remembers."""
        self.hub.note(Sent(self.hub.clock(), id, kind, self.spec.name))
