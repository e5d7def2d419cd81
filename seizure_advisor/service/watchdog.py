"""Tells systemd that the service is ready, and that its loop still turns. See sd_notify(3)."""

import os
import time
from collections.abc import Callable, MutableMapping
from contextlib import suppress


class Watchdog:
    """Does nothing outside systemd. It has no thread: a loop that hangs stops feeding it."""

    def __init__(
        self,
        environment: MutableMapping[str, str] = os.environ,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        # Taken out of the environment, so that an alarm command cannot speak for the service.
        address = environment.pop("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        timeout_us = environment.get("WATCHDOG_USEC", "")
        self._period_s = int(timeout_us) / 4e6 if timeout_us.isdecimal() else None
        self._monotonic = monotonic
        self._due_s = 0.0

    def ready(self) -> None:
        self._send(b"READY=1")

    def feed(self) -> None:
        if self._period_s is not None and (now_s := self._monotonic()) >= self._due_s:
            self._due_s = now_s + self._period_s
            self._send(b"WATCHDOG=1")

    def stopping(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> None:
        if self._address:
            import socket

            # A notice that is lost is repeated, or else systemd restarts the service.
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message, socket.MSG_DONTWAIT, self._address)
