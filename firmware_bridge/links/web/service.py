"""What links to web services share: one request at a time, the most urgent first, with retries."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

from device_runtime.errors import InputError
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link, LinkError
from firmware_bridge.links.secrets import Secrets, read_secrets
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.links.web.client import Reply

_TICK_S = 0.5
_MAX_RETRY_S = 30
_REFUSED_RETRY_S = 60
_MAX_REFUSED_RETRY_S = 600


class BusyError(LinkError):
    """The service is failing for now, and may have said how long to wait."""

    def __init__(self, message: str, wait_s: float) -> None:
        super().__init__(message)
        self.wait_s = min(wait_s, _MAX_REFUSED_RETRY_S)


class RefusedError(LinkError):
    """The same request would be refused again. Pushover blocks an address that keeps trying."""


class Errand(NamedTuple):
    """One request. It stays due until it has succeeded, and ``name`` is the same until then."""

    name: Hashable
    run: Callable[[], None]


class _Failure(NamedTuple):
    problem: str
    tries: int
    retry_s: float


class ServiceLink(Link):
    """A fault begins with a failed request, and lasts until one succeeds and none is failing.

    Attributes:
        secrets: Read for each request and while anything fails, so editing the file is enough.
        lasting: A problem that other requests' success does not disprove, and when to forget it.
    """

    first_retry_s = 5.0
    secrets: Secrets

    def __init__(self, spec: LinkSpec, hub: Hub, secrets: Path | None) -> None:
        super().__init__(spec, hub)
        self.secrets, self._secrets_path = Secrets(""), secrets
        self.lasting = ("", -math.inf)
        self.began_s = self.troubled_s = hub.clock()
        self._failures: dict[Hashable, _Failure] = {}
        self._problem = ""

    @abstractmethod
    def errands(self) -> Iterator[Errand]:
        """All that is due, the most urgent first. It is called under the hub's lock."""

    def serve(self) -> None:
        while not self.closing.is_set() and (self.step() or self.pause(_TICK_S)):
            pass

    def step(self) -> bool:
        """Make one request, if any is due. Returns whether one was."""
        if self.state[0] in ("starting", "fault"):
            self._read_secrets()
        with self.hub.lock:
            now_s, due = self.hub.clock(), list(self.errands())
        names = {errand.name for errand in due}
        failures = self._failures = {
            name: failure
            for name, failure in self._failures.items()
            if name in names or now_s < failure.retry_s
        }
        waiting = {name for name, failure in failures.items() if now_s < failure.retry_s}
        errand = next((errand for errand in due if errand.name not in waiting), None)
        if errand:
            self._read_secrets()  # A mistyped topic, or another person's key, fails nowhere.
            self._attempt(errand)
        lasting, until_s = self.lasting
        problems = [lasting * (now_s < until_s)]
        problems += [failure.problem for name, failure in failures.items() if name in names]
        if problem := next(filter(None, [*problems, self._problem]), ""):
            self.state, self.troubled_s = ("fault", f"{self.spec}: {problem}"), self.hub.clock()
        else:
            self.state = self.working()
        return errand is not None

    def working(self) -> tuple[str, str]:
        """The state while nothing fails."""
        return "ready", ""

    @property
    def in_doubt(self) -> bool:
        """Whether the last request failed."""
        return bool(self._problem)

    def _attempt(self, errand: Errand) -> None:
        earlier = self._failures.pop(errand.name, None)
        try:
            errand.run()
            self._problem = ""
        except LinkError as error:
            tries = min(earlier.tries + 1, 10) if earlier else 0
            if isinstance(error, RefusedError):
                wait_s = min(_REFUSED_RETRY_S * 2**tries, _MAX_REFUSED_RETRY_S)
            else:
                wait_s = min(self.first_retry_s * 2**tries, _MAX_RETRY_S)
                wait_s = max(wait_s, error.wait_s if isinstance(error, BusyError) else 0)
            self._problem = str(error)
            self._failures[errand.name] = _Failure(str(error), tries, self.hub.clock() + wait_s)

    def _read_secrets(self) -> None:
        try:
            secrets = read_secrets(self.spec, self._secrets_path)
        except InputError as error:
            if self.secrets.url:  # A file that is being edited must not hold up an alarm.
                return
            raise LinkError(str(error)) from None
        if secrets != self.secrets:
            self.secrets, self.lasting = secrets, ("", -math.inf)
            self._failures.clear()


def check_status(reply: Reply, remedy: str) -> None:
    """Raise unless the service took the request. Its words may echo a secret, so they stay out."""
    status = reply.status
    if status in (408, 429) or status >= 500:
        problem = f"the service is busy or failing (HTTP {status}): wait for it"
        raise BusyError(problem, reply.retry_after_s)
    if 300 <= status < 400:
        raise RefusedError(f"the address redirects (HTTP {status}): give the final address")
    if not 200 <= status < 300:
        raise RefusedError(f"the service refused (HTTP {status}): {remedy}")
