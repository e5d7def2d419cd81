"""Plays a recording as a Cyton, so that everything can be tried without hardware."""

import os
import select
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

from device_runtime.errors import InputError
from firmware_bridge.amplifiers.cyton_firmware import EmulatedBoard, EmulatedDongle

__all__ = ["CytonEmulator", "EmulatedBoard"]

_TICK_S = 0.04
_BACKLOG_BYTES = 1 << 16
_LINGER_S = 1.0
# A USB serial driver passes samples on in bursts, up to half a second apart.
_STALL_S, _STALL_EVERY_S = 0.5, 7.0


class CytonEmulator:
    """An `EmulatedBoard` and its dongle on a pseudo-terminal, whose name is ``port``.

    Args:
        link: A symbolic link to make to the port, which gives it the same name every time.
        speed: Times real time. Above 1 it waits for the reader instead of dropping frames.
    """

    def __init__(self, board: EmulatedBoard, *, link: Path | None = None, speed: float = 1) -> None:
        if not 0 < speed <= 1000:
            raise InputError(f"a speed of {speed:g} is impossible: give a number up to 1000")
        if link is not None and link.exists() and not _leads_to_terminal(link):
            raise InputError(f"{link} exists already: name another path for the link")
        self.board = board
        self._speed = speed
        self._stop = threading.Event()
        # Our own hold on the terminal's end keeps the port alive between readers.
        self._master, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        os.set_blocking(self._master, False)
        self._link = link
        self.port = os.ttyname(self._terminal)
        if link is not None:
            link.unlink(missing_ok=True)
            link.symlink_to(self.port)
            self.port = str(link)

    def run(self) -> None:
        """Serve until the recording ends or `stop` is called. Then the port vanishes."""
        try:
            self._serve()
        finally:
            if self._link is not None:
                self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._terminal)

    def stop(self) -> None:
        """Unplug the dongle. Any thread may call it."""
        self._stop.set()

    def _serve(self) -> None:
        pending, began_s = b"", time.monotonic()
        dongle = EmulatedDongle(self.board, began_s, self._speed)
        while not self._stop.is_set():
            if self.board.finished and not pending:
                self._stop.wait(_LINGER_S)  # Closing the terminal discards what is unread.
                return
            streaming = self.board.streaming
            stalled = streaming and (began_s - time.monotonic()) % _STALL_EVERY_S < _STALL_S
            writing = [self._master] if pending and not stalled else []
            readable, writable, _ = select.select([self._master], writing, [], _TICK_S)
            if writable:
                with suppress(BlockingIOError):
                    pending = pending[os.write(self._master, pending) :]
            full = len(pending) >= _BACKLOG_BYTES
            arrived = dongle.read(time.monotonic(), paused=full and self._speed > 1)
            if streaming and not self.board.streaming:
                pending = arrived  # A real port keeps nothing while it is closed.
            elif not full:
                pending += arrived
            if readable:
                dongle.write(os.read(self._master, 256))


def _leads_to_terminal(link: Path) -> bool:
    """Whether this is a link that an emulator left behind when it was killed."""
    return link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
