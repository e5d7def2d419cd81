"""The receiving end of the protocol, apart from any transport."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any

from firmware_bridge.wire import protocol
from firmware_bridge.wire.protocol import Notice, Status

SILENCE_S = 15
"""With no heartbeat for this long, the device counts as lost."""
TIME_PERIOD_S = 10
_FIRST_CONTACT_S = 60
_REMEMBERED = 1000

Line = dict[str, Any]
log = logging.getLogger(__name__)


class ShowError(Exception):
    """A line could not be shown, for the reason in ``args[0]``. Reconnecting would not help."""


class Receiver:
    """Turns messages into lines to show, each notice once, and prepares the answers.

    Args:
        show: Takes each line, as `listen --json` prints it.
        acknowledge: Whether to answer each notice once it has been shown.
        history: Whether to show what was answered before this receiver started.
    """

    def __init__(
        self,
        show: Callable[[Line], None],
        *,
        acknowledge: bool = False,
        history: bool = False,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        self._show, self._acknowledge, self._history = show, acknowledge, history
        self._clock, self._wall_clock = clock, wall_clock
        self._started_s = clock()
        self._expected_s = self._started_s + _FIRST_CONTACT_S
        self._time_sent_s = -math.inf
        self._seen: dict[int, None] = {}
        self._answers: dict[protocol.Command, None] = {}
        self._status: Status | None = None
        self._greeted = self._lost = self._warned = False
        self.showing = True
        """Once this is false, new notices are left alone, for another receiver to answer."""
        self.unconfirmed: set[int] = set()
        """Keys that were acknowledged here, as yet without the device's confirmation."""

    def check_silence(self) -> None:
        """Show a fault if the device has been quiet too long. Call it also while disconnected."""
        if self._clock() > self._expected_s:
            self._set_lost(True)

    def connected(self) -> None:
        """The transport has come up: ask for what was missed."""
        self._greeted = True
        self._time_sent_s = -math.inf
        self._answers[protocol.Replay(next(reversed(self._seen), 0))] = None

    def receive(self, data: bytes) -> None:
        try:
            message = protocol.decode(data)
        except protocol.ProtocolError as error:
            if isinstance(error, protocol.VersionError) and not self._warned:
                self._warned = True
                log.warning("%s", error)
            return
        if not isinstance(message, Notice | Status):
            return
        self._expected_s = self._clock() + SILENCE_S
        if self._lost or not self._greeted:
            self.connected()
        self._set_lost(False)
        if isinstance(message, Notice):
            self._notice(message)
        else:
            self._heartbeat(message)

    def answers(self) -> list[bytes]:
        """What to send now. Call it after `receive`, and at least once a second."""
        self.check_silence()
        # On a serial line, this is also how the device knows that someone is listening.
        if self._greeted and self._clock() - self._time_sent_s >= TIME_PERIOD_S:
            self._time_sent_s = self._clock()
            self._answers[protocol.Time(round(self._wall_clock()))] = None
        answers, self._answers = self._answers, {}
        return [protocol.encode(answer) for answer in answers]

    def arrived(self, answer: bytes) -> None:
        """The transport vouches that the device has taken this answer."""
        if isinstance(message := protocol.decode(answer), protocol.Acknowledge):
            self.unconfirmed.discard(message.key)

    def _notice(self, notice: Notice) -> None:
        if notice.key not in self._seen:
            if not self.showing:
                return
            self._seen[notice.key] = None
            if len(self._seen) > _REMEMBERED:
                self.unconfirmed.discard(oldest := next(iter(self._seen)))
                del self._seen[oldest]
            old = notice.acknowledged and notice.age_s + 1 > self._clock() - self._started_s
            if self._history or not old:
                self._show(_line(notice, is_history=old or notice.expired))
        if notice.acknowledged:
            self.unconfirmed.discard(notice.key)
        elif self._acknowledge:
            self.unconfirmed.add(notice.key)
            self._answers[protocol.Acknowledge(notice.key)] = None

    def _heartbeat(self, status: Status) -> None:
        before, self._status = self._status, status
        if not self.showing:
            return
        for code in sorted(set(status.faults) ^ set(before.faults if before else ())):
            self._fault(code, code in status.faults)
        if before is None or _essence(before) != _essence(status):
            values = dict(vars(status))
            percent = values.pop("firing_power_percent")
            power = None if percent is None else percent / 100
            self._show({"type": "status"} | values | {"firing_power": power})

    def _set_lost(self, lost: bool) -> None:
        if lost != self._lost:
            self._lost = lost
            self._fault("heartbeat", lost)

    def _fault(self, code: str, active: bool) -> None:
        t = self._status.t if self._status else 0
        self._show({"type": "fault", "t": t, "code": code, "active": active})


def _line(notice: Notice, is_history: bool) -> Line:
    kind = "history" if is_history else notice.kind if notice.kind in protocol.STAGES else "alarm"
    return {"type": kind, "t": notice.t, "id": notice.id, "shadow": False} | vars(notice)


def _essence(status: Status) -> tuple[object, ...]:
    muted = status.mute_s > 0
    return status.risk, status.firing_power_percent, status.model, muted, status.battery_percent
