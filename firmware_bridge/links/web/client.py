"""One HTTP request, bounded in size and time. Its errors quote only the address's host.

It follows no redirect and uses no proxy, so a secret goes only to the host that it was meant for.
"""

import functools
import http.client
import io
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from firmware_bridge.links.addresses import NOT_LOCAL, is_local
from firmware_bridge.links.link import LinkError

TIME_LIMIT_S = 10.0
MAX_BODY_BYTES = 1 << 16
_MAX_WIRE_BYTES = 4 * MAX_BODY_BYTES
_CONNECT_S = 4.0


class ReplyLostError(LinkError):
    """The request went out, so the service may have acted on it."""


class Reply(NamedTuple):
    """``body`` is cut at `MAX_BODY_BYTES`."""

    status: int
    body: bytes
    retry_after_s: float = 0


def request(url: str, body: bytes | None = None, headers: Mapping[str, str] = {}) -> Reply:
    """A GET or, with a body, a POST. Raises `LinkError` unless a reply comes in time."""
    parts, deadline_s = urlsplit(url), time.monotonic() + TIME_LIMIT_S
    host, secure = parts.hostname or "", parts.scheme == "https"
    port = parts.port or (443 if secure else 80)
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    own = {"Host": parts.netloc, "User-Agent": "seizure-advisor", "Connection": "close"}
    with _connect(host, port, secure, deadline_s) as connected:
        conversation = http.client.HTTPConnection(host, port)
        conversation.sock = _Bounded(connected, deadline_s)
        try:
            conversation.request("GET" if body is None else "POST", path, body, {**own, **headers})
            with conversation.getresponse() as response:
                content = response.read(MAX_BODY_BYTES)
                if response.length and len(content) < MAX_BODY_BYTES:
                    raise http.client.IncompleteRead(content)
                wait = response.headers.get("Retry-After", "")[:6]
                return Reply(response.status, content, int(wait) if wait.isdecimal() else 0)
        except TimeoutError:
            cause = f"did not answer within {TIME_LIMIT_S:g} s"
        except (OSError, ValueError, http.client.HTTPException):
            cause = "broke off, or did not answer in HTTP"
    raise ReplyLostError(f"{host} {cause}: check the network and the address")


def addresses(host: str, port: int, secure: bool) -> list[str]:
    """Where a connection may go. IPv4 is first, as a home's IPv6 more often leads nowhere."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise LinkError(f"cannot find {host}: check the network and the address") from None
    ordered = sorted(found, key=lambda item: item[0] != socket.AF_INET)
    numbers = [_number(item[4]) for item in ordered]
    if not (allowed := [number for number in numbers if secure or is_local(number)]):
        raise LinkError(f"{host} is not nearby, and {NOT_LOCAL}")
    return allowed


def _number(address: tuple[Any, ...]) -> str:
    """With the interface of a link-local address."""
    return f"{address[0]}%{address[3]}" if address[3:] and address[3] else str(address[0])


def _connect(host: str, port: int, secure: bool, deadline_s: float) -> socket.socket:
    cause = ""
    for address in addresses(host, port, secure):
        try:
            with ExitStack() as failing:
                timeout_s = min(_left_s(deadline_s), _CONNECT_S)
                connected = failing.enter_context(
                    socket.create_connection((address, port), timeout_s)
                )
                connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if secure:
                    connected.settimeout(_left_s(deadline_s))
                    connected = _tls().wrap_socket(connected, server_hostname=host)
                failing.pop_all()
                return connected
        except ssl.SSLCertVerificationError as error:
            raise LinkError(
                f"cannot trust {host} ({error.verify_message}): "
                "check this device's date, and the server's certificate"
            ) from None
        except OSError as error:
            cause = "no TLS" if isinstance(error, ssl.SSLError) else error.strerror or "timed out"
    raise LinkError(f"cannot reach {host} ({cause}): check the network and the address")


@functools.cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _left_s(deadline_s: float) -> float:
    if (left_s := deadline_s - time.monotonic()) <= 0:
        raise TimeoutError
    return left_s


class _Bounded(io.RawIOBase):
    """The socket as `http.client` sees it. A plain timeout would start afresh with every byte."""

    def __init__(self, connected: socket.socket, deadline_s: float) -> None:
        self._socket, self._deadline_s, self._room = connected, deadline_s, _MAX_WIRE_BYTES

    def sendall(self, data: bytes) -> None:
        self._socket.settimeout(_left_s(self._deadline_s))
        self._socket.sendall(data)

    def makefile(self, mode: str) -> io.BufferedReader:
        return io.BufferedReader(_Bounded(self._socket, self._deadline_s))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._room <= 0:
            raise ValueError("the reply is too long")
        self._socket.settimeout(_left_s(self._deadline_s))
        count = self._socket.recv_into(buffer)
        self._room -= count
        return count
