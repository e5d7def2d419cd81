"""Who may ask: the right host name, then the key, then no other site behind a change."""

import hashlib
import hmac
import ipaddress
import socket
import threading
import time
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from flask import Response, g, request
from werkzeug.exceptions import Forbidden, TooManyRequests, Unauthorized

from seizure_advisor.console.key import Access, KeyFile

WRONG_KEYS, PATIENCE_S = 10, 60
_MOST_ADDRESSES = 1000
_COOKIE_S = 400 * 86_400  # The most that browsers allow. Each page renews it.
_HOME_DOMAINS = ("", ".local", ".lan", ".home", ".home.arpa", ".localdomain")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class WrongKeys:
    """Stops an address for a minute once it has tried ten different wrong keys within one."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._tried: dict[str, tuple[float, set[int]]] = {}

    def stopped(self, address: str) -> bool:
        with self._lock:
            return len(self._recent(address)) >= WRONG_KEYS

    def note(self, address: str, key: str) -> None:
        """The same one again is no guess: a forgotten tab keeps sending an old key."""
        with self._lock:
            keys = self._recent(address) | {hash(key)}
            self._tried.pop(address, None)
            self._tried[address] = (self._clock(), keys)
            if len(self._tried) > _MOST_ADDRESSES:
                del self._tried[next(iter(self._tried))]

    def _recent(self, address: str) -> set[int]:
        last_s, keys = self._tried.get(address, (0.0, set()))
        return keys if self._clock() - last_s < PATIENCE_S else set()


class Guard:
    """Runs before and after every request, the static files' too.

    Args:
        names: The host names that the console answers to, besides this machine's own.
    """

    def __init__(self, keys: KeyFile, names: Iterable[str] = ()) -> None:
        self._keys, self._wrong = keys, WrongKeys()
        own = socket.gethostname()
        local = (own.partition(".")[0] + domain for domain in _HOME_DOMAINS)
        self._names = {name.lower().rstrip(".") for name in ("localhost", own, *local, *names)}

    def admit(self) -> None:
        if not self._is_ours(request.host):
            raise Forbidden("The console does not answer to this name: start it with --name NAME.")
        access, address = self._keys.read(), request.remote_addr or ""
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        key, cookie = request.args.get("key") or bearer, request.cookies.get(_name(access), "")
        if not _same(cookie, _session(access)):
            self._check_key(key, access, address)
        if request.method not in ("GET", "HEAD"):
            # A browser lets no other site add a header, and no other site knows the key.
            proved = "X-Console" in request.headers or _same(key, access.key)
            origin = request.headers.get("Origin")
            if not proved or (origin and origin.partition("://")[2] != request.host):
                raise Forbidden("That request came from another site, and was not carried out.")
        g.access = access

    def finish(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers["Cache-Control"] = (
            "no-cache, private" if response.headers.get("ETag") else "no-store"
        )
        if "access" in g and (request.endpoint != "static" or "key" in request.args):
            response.set_cookie(
                _name(g.access),
                _session(g.access),
                max_age=_COOKIE_S,
                secure=request.is_secure,
                httponly=True,
                samesite="Lax",
            )
        return response

    def _check_key(self, key: str, access: Access, address: str) -> None:
        if key and self._wrong.stopped(address):
            raise TooManyRequests("Too many wrong keys: wait a minute.", retry_after=PATIENCE_S)
        if not _same(key, access.key):
            if key:
                self._wrong.note(address, key)
            raise Unauthorized(
                "This needs the console's present key: scan its QR code, or open its link."
            )

    def _is_ours(self, host: str) -> bool:
        """A page that rebinds its own name to this machine still sends that name."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
            return name in self._names or ipaddress.ip_address(name) is not None
        except ValueError:
            return False


def _name(access: Access) -> str:
    """Cookies know no ports, and one machine may run two consoles."""
    return f"console-{access.device}"


def _session(access: Access) -> str:
    return hmac.new(access.key.encode(), b"session", hashlib.sha256).hexdigest()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
