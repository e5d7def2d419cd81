"""How commands and the console talk to a running service. A file would wear the SD card.

A caller writes one line of JSON to ``control.sock``, and reads one JSON object. ``status.sock``
reads nothing, and answers every caller with the status. docs/reference/configuration.md lists
the actions.
"""

import json
import os
import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from device_runtime.errors import AdvisorError, InputError
from device_runtime.state.folder import StateFolder
from firmware_bridge.links.spec import parse_links

Answer = dict[str, Any]

_LONGEST_ADDRESS = 100
_LONGEST_REQUEST = 4096
_CALLERS_A_TURN = 8
_MOST_CALLERS = 32


class ServiceStuckError(AdvisorError, TimeoutError):
    """A service holds the state folder, but its loop does not turn."""


def ask(
    folder: StateFolder, action: str, *, timeout_s: float = 10.0, **arguments: Any
) -> Answer | None:
    """Have the running service do ``action``. Returns its answer, or None if none is running.

    Raises:
        InputError: The service refused, or this user may not ask it.
        ServiceStuckError: It did not answer in time, and will not act on the request later.
    """
    request = json.dumps({"action": action, "arguments": arguments}).encode() + b"\n"
    reply = _exchange(folder.control_socket, request, timeout_s)
    if reply is None:
        # A service that was started before an upgrade has only the other socket.
        status = _exchange(folder.status_socket, b"", timeout_s)
        if status is not None and action != "status":
            raise InputError("the running service is of an earlier release: restart it")
        return status
    if "refused" in reply:
        raise InputError(reply["refused"])
    return dict(reply["answer"])


def stale_links(links: Sequence[str], status: Answer) -> str | None:
    """A warning, if these links are not those of the service that gave this ``status``."""
    served = {(link["link"], link.get("delay_s", 0)) for link in status.get("links", ())}
    if status and links and served != {(spec.name, spec.delay_s) for spec in parse_links(links)}:
        return "the running service has other links or delays than these settings: restart it"
    return None


def _exchange(path: Path, request: bytes, timeout_s: float) -> Answer | None:
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(timeout_s)
        try:
            with _address(path) as address:
                channel.connect(address)
            if request:
                channel.sendall(request)
            return dict(json.loads(b"".join(iter(lambda: channel.recv(1 << 16), b""))))
        except (BlockingIOError, TimeoutError):  # The first: so many wait that the queue is full.
            raise ServiceStuckError(
                "the service does not answer, so its loop is stuck: restart it"
            ) from None
        except PermissionError:
            raise InputError(
                f"{path.parent} belongs to another user: run this as the service's user"
            ) from None
        except (FileNotFoundError, NotADirectoryError, ConnectionError, ValueError):
            return None  # The last: it stopped in the middle of its answer.


@dataclass
class _Caller:
    channel: socket.socket
    request: bytes = b""
    reply: bytes | None = None


class ControlServer:
    """The service's end. It has no thread, so an answer proves that the loop is alive.

    Args:
        act: Does an action with its arguments. It refuses with an `AdvisorError`.
    """

    def __init__(
        self, folder: StateFolder, act: Callable[[str, Mapping[str, Any]], Answer]
    ) -> None:
        self._folder, self._act = folder, act
        self._control, self._status = _listen(folder.control_socket), _listen(folder.status_socket)
        self._callers: list[_Caller] = []

    def answer(self) -> None:
        """Serve those who are waiting, without ever blocking."""
        self._callers += map(_Caller, _accept(self._control))
        for channel in _accept(self._status):
            self._callers.append(_Caller(channel, reply=_encode(self._act("status", {}))))
        waiting = [caller for caller in self._callers if self._serve(caller)][-_MOST_CALLERS:]
        for caller in self._callers:
            if caller not in waiting:
                caller.channel.close()
        self._callers = waiting

    def close(self) -> None:
        for channel in (self._control, self._status, *(caller.channel for caller in self._callers)):
            channel.close()
        for path in (self._folder.control_socket, self._folder.status_socket):
            with suppress(OSError):
                path.unlink()

    def _serve(self, caller: _Caller) -> bool:
        """Go as far as is possible now, and say whether there is more to do."""
        try:
            while caller.reply is None:
                try:
                    data = caller.channel.recv(_LONGEST_REQUEST)
                except BlockingIOError:
                    if not caller.request.endswith(b"\n"):
                        raise
                    caller.reply = _encode(self._reply(caller.request))
                else:
                    caller.request += data
                    # One who has left was told that the request failed, so it must not be done.
                    if not data or len(caller.request) > _LONGEST_REQUEST:
                        return False
            while caller.reply:
                caller.reply = caller.reply[caller.channel.send(caller.reply) :]
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def _reply(self, request: bytes) -> Answer:
        try:
            message = json.loads(request)
            action, arguments = str(message["action"]), dict(message.get("arguments", {}))
        except (KeyError, RecursionError, TypeError, ValueError):
            return {"refused": 'a request is one line such as {"action": "status"}'}
        try:
            return {"answer": self._act(action, arguments)}
        except AdvisorError as error:
            return {"refused": str(error)}


def _encode(answer: Answer) -> bytes:
    try:
        return msgspec.json.encode(answer, enc_hook=float)  # Much quicker than json, for traces.
    except UnicodeEncodeError:  # A file's name need not be Unicode.
        return json.dumps(answer).encode()


def _listen(path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    listener.setblocking(False)
    # On a read-only disk there can be no socket, and `status` falls back on the journal.
    with suppress(OSError), _address(path) as address:
        path.unlink(missing_ok=True)
        listener.bind(address)
        path.chmod(0o600)
        listener.listen()
    return listener


def _accept(listener: socket.socket) -> Iterator[socket.socket]:
    for _ in range(_CALLERS_A_TURN):
        try:
            channel, _ = listener.accept()
        except OSError:
            return
        channel.setblocking(False)
        yield channel


@contextmanager
def _address(path: Path) -> Iterator[str]:
    """A socket's path is limited to about 100 bytes. A longer one is reached through /proc."""
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)
