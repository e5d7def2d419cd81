"""Pings a service each minute while the device watches. Its silence is the message."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.links.web import client
from firmware_bridge.links.web.service import Errand, RefusedError, ServiceLink, check_status

PERIOD_S = 60
_SHORTEST_S = 15  # Healthchecks takes five pings a minute.
_PROVEN_S = 120


class HeartbeatLink(ServiceLink):
    """It carries no alarm. A test alarm brings the next ping forward."""

    can_answer = False
    first_retry_s = _SHORTEST_S

    def __init__(self, spec: LinkSpec, hub: Hub, secrets: Path | None) -> None:
        super().__init__(spec, hub, secrets)
        self._pinged_s = -math.inf
        self._tested: set[int] = set()

    @property
    def reaches(self) -> bool:
        return False

    def has_sent(self, key: int) -> bool:
        return key in self._tested

    def delivered(self) -> bool:
        return self._tests() <= self._tested

    def working(self) -> tuple[str, str]:
        return ("ready", "") if self._alive() else ("waiting", "no ping while no alarm could come")

    def errands(self) -> Iterator[Errand]:
        tests = self._tests()
        period_s = PERIOD_S if tests <= self._tested else _SHORTEST_S
        if self._alive() and self.hub.clock() - self._pinged_s >= period_s:
            yield Errand("ping", partial(self._ping, tests))

    def _tests(self) -> set[int]:
        return {notice.key for notice in self.hub.standing() if notice.kind == "test"}

    def _alive(self) -> bool:
        hub = self.hub
        # A service that crashes and restarts without end must not pass for one that watches.
        proven = hub.vitals.has_seen_eeg or hub.clock() - self.began_s >= _PROVEN_S
        # When the other links have failed, silence is the only way left to say so.
        return (proven or not hub.outbox.resumed) and not (self.escalation.blind() or hub.cut_off)

    def _ping(self, tests: set[int]) -> None:
        began_s, remedy = self.hub.clock(), "copy the check's address again"
        reply = client.request(self.secrets.url)
        check_status(reply, remedy)
        # Healthchecks says these with a status of 200.
        if reply.body.startswith(b"OK (not found)"):
            raise RefusedError(f"the service does not know this check: {remedy}")
        if reply.body.startswith(b"OK (rate limited)"):
            raise LinkError("the check gets too many pings: give each device its own")
        self._pinged_s, self._tested = began_s, tests
