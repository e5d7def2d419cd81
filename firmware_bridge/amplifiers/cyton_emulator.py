"""Plays a recording as a Cyton, so that everything can be tried without hardware."""

import os
import select
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings.rates import resampled
from device_runtime.stream import Samples, Source
from firmware_bridge.amplifiers.cyton_frames import FRAMES_PER_S, INPUTS, encode_frames

_TICK_S = 0.04
_BACKLOG_BYTES = 1 << 16
_LINGER_S = 1.0


class EmulatedBoard:
    """The firmware: commands in, replies and frames out. The recording's gaps are left out.

    The first 8 channels of ``source`` are played, or 16 with a Daisy. Other inputs read zero.

    Attributes:
        powered: When False, only the dongle answers.
        finished: The recording has been played to its end.
    """

    def __init__(self, source: Source, *, daisy: bool = False, loop: bool = False) -> None:
        self.channels = source.info.channels[: INPUTS * (2 if daisy else 1)]
        self.powered = True
        self.streaming = False
        self.finished = False
        self._has_daisy = self._sixteen = daisy
        self._pieces = self._play(source, loop)
        self._held = np.zeros((2 * INPUTS, 0), np.float32)
        self._counter = 0

    def command(self, byte: bytes) -> bytes:
        """Obey one command, and return the reply."""
        if not self.powered:
            return b"Failure: Communications timeout - Device failed to poll Host$$$"
        if byte == b"b":
            self.streaming, self._counter = True, 0
        elif byte in (b"s", b"v"):
            self.streaming = False
        if self.streaming:
            return b""
        if byte == b"v":
            self._sixteen = self._has_daisy
            daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" if self._has_daisy else b""
            return (
                b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n%s"
                b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$" % daisy
            )
        if byte == b"c":
            had, self._sixteen = self._sixteen, False
            return b"daisy removed$$$" if had else b""
        if byte == b"C":
            had, self._sixteen = self._sixteen, self._has_daisy
            if not self._has_daisy:
                return b"no daisy to attach!8$$$"
            return b"16$$$" if had else b"daisy attached16$$$"
        return {b"d": b"updating channel settings to default$$$", b"V": b"v3.1.2$$$"}.get(byte, b"")

    def frames(self, pairs: int) -> bytes:
        """The next frames, two at a time."""
        if not (self.streaming and self.powered and pairs):
            return b""
        samples = self._take(2 * pairs)
        if self._sixteen:
            # The board averages two samples, and sends its half and then the Daisy's.
            means = (samples[:, 0:-1:2] + samples[:, 1::2]) / 2
            samples = np.stack((means[:INPUTS], means[INPUTS:]), axis=2).reshape(INPUTS, -1)
            if self._counter == 0:  # Frame 0 has nothing to average with.
                samples = np.pad(samples, ((0, 0), (1, 0)))
        data = encode_frames(samples[:INPUTS], self._counter)
        self._counter += samples.shape[1]
        return data

    def _take(self, count: int) -> Samples:
        while self._held.shape[1] < count and not self.finished:
            piece = next(self._pieces, None)
            self.finished = piece is None
            if piece is not None:
                piece = np.pad(piece, ((0, 2 * INPUTS - len(piece)), (0, 0)))
                self._held = np.concatenate((self._held, piece), axis=1)
        taken, self._held = self._held[:, :count], self._held[:, count:]
        return taken

    def _play(self, source: Source, loop: bool) -> Iterator[Samples]:
        count = len(self.channels)
        while True:
            pieces = (block.samples_uv[:count] for block in source.blocks())
            yield from resampled(pieces, count, source.info.rate_hz, FRAMES_PER_S)
            if not loop:
                return


class CytonEmulator:
    """An `EmulatedBoard` on a pseudo-terminal, whose name is ``port``.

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
        pending, owed, last_s = b"", 0.0, time.monotonic()
        while not self._stop.is_set():
            if self.board.finished and not pending:
                self._stop.wait(_LINGER_S)  # Closing the terminal discards what is unread.
                return
            writing = [self._master] if pending else []
            readable, _, _ = select.select([self._master], writing, [], _TICK_S)
            now_s = time.monotonic()
            owed += (now_s - last_s) * self._speed * FRAMES_PER_S / 2 * self.board.streaming
            last_s = now_s
            for byte in os.read(self._master, 256) if readable else b"":
                reply = self.board.command(bytes([byte]))
                pending = (b"" if byte in b"sv" else pending[-_BACKLOG_BYTES:]) + reply
            pairs = min(int(owed), 1000)
            owed -= pairs
            if len(pending) < _BACKLOG_BYTES:
                pending += self.board.frames(pairs)
            elif self._speed <= 1:
                self.board.frames(pairs)
            with suppress(BlockingIOError):
                pending = pending[os.write(self._master, pending) :]


def _leads_to_terminal(link: Path) -> bool:
    """Whether this is a link that an emulator left behind when it was killed."""
    return link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
