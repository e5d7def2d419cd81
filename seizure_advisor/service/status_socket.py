"""How ``status`` asks a running service what it sees. A file would wear the SD card."""

import json
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_LONGEST_ADDRESS = 100
_CALLERS_A_TURN = 8


class StatusServer:
    """Answers each connection with one JSON object, and reads nothing from it.

    The loop itself answers, so an answer proves that the loop is alive.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.setblocking(False)
        # On a read-only disk there can be no socket, and `status` falls back on the journal.
        with suppress(OSError), _address(path) as address:
            path.unlink(missing_ok=True)
            self._socket.bind(address)
            path.chmod(0o600)
            self._socket.listen()

    def answer(self, status: Callable[[], dict[str, Any]]) -> None:
        """Serve those who are waiting, without ever blocking."""
        for _ in range(_CALLERS_A_TURN):
            try:
                caller, _ = self._socket.accept()
            except OSError:
                return
            with caller, suppress(OSError):
                caller.send(json.dumps(status()).encode(), socket.MSG_DONTWAIT)

    def close(self) -> None:
        self._socket.close()
        with suppress(OSError):
            self._path.unlink()


def ask_status(path: Path, timeout_s: float = 10.0) -> dict[str, Any] | None:
    """The service's answer, or None if none is running. Raises TimeoutError if it hangs."""
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(timeout_s)
        try:
            with _address(path) as address:
                channel.connect(address)
            answer = b"".join(iter(lambda: channel.recv(1 << 16), b""))
        except BlockingIOError as error:  # So many have asked in vain that the queue is full.
            raise TimeoutError from error
        except (FileNotFoundError, ConnectionError):
            return None
    return dict(json.loads(answer)) if answer else None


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
