"""What all links have in common: a thread that never gives up, and a state to show."""

import logging
import threading
from abc import ABC, abstractmethod

from device_runtime.events import FaultCode
from firmware_bridge.delivery.feed import Feed
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.protocol import STAGES

RETRY_S = 1.0
_CLOSE_S = 5.0

log = logging.getLogger(__name__)


class LinkError(Exception):
    """The link does not work at present. The message is one line: cause, then remedy."""


class Link(ABC):
    """One way to alert someone.

    Attributes:
        state: ``starting``, ``waiting`` for a receiver, ``connected``, ``ready`` (a link that
            needs no receiver to be present) or ``fault``, with a line of detail.
        escalation: Says what should sound on this link now, given the mute and its delay.
        can_answer: Whether an acknowledgement can come back this way.
    """

    fault_code = FaultCode.LINK
    can_answer = True
    retry_s = RETRY_S

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        self.spec = spec
        self.hub = hub
        self.state = ("starting", "")
        self.feed = Feed(hub, spec.name, spec.delay_s)
        self.escalation = self.feed.escalation
        self.closing = threading.Event()
        self.woken = threading.Event()
        self.feed.wake = self.woken.set
        self._thread = threading.Thread(target=self._persist, name=spec.name, daemon=True)

    @abstractmethod
    def serve(self) -> None:
        """Work until ``closing`` is set. After an exception it is called again."""

    def delivered(self) -> bool:
        """Whether nothing remains for this link to do."""
        # Nobody is called to a silent mark, so there is no answer to wait for.
        return all(notice.kind in STAGES and notice.silent for notice in self.hub.standing())

    @property
    def reaches(self) -> bool:
        """Whether an alarm could get to someone this way now, as far as the device can tell."""
        return self.state[0] in ("connected", "ready")

    def has_sent(self, key: int) -> bool:
        """Whether a notice that is due on this link has gone out."""
        return self.reaches and (self.state[0] == "ready" or self.feed.has_sent(key))

    def pause(self, seconds: float) -> bool:
        """Sleep until there is news, at most this long. Returns False when it is time to end."""
        self.woken.wait(seconds)
        self.woken.clear()
        return not self.closing.is_set()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.closing.set()
        self.feed.wake()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join(_CLOSE_S)

    def _persist(self) -> None:
        while not self.closing.is_set():
            try:
                self.serve()
            except LinkError as error:
                self.state = ("fault", str(error))
            except Exception as error:
                # Whatever a driver throws, a thread that ended would be an alarm path lost unseen.
                log.debug("%s failed", self.spec.name, exc_info=True)
                self.state = ("fault", " ".join(f"{type(error).__name__}: {error}".split()))
            self.closing.wait(self.retry_s)
