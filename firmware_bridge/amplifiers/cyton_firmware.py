"""How a Cyton and its dongle behave, after OpenBCI_Cyton_Library and OpenBCI_Radios.

Neither reads a clock, so a test can try every timing.
"""

import math
from collections.abc import Iterator

import numpy as np

from device_runtime.recordings.rates import resampled
from device_runtime.stream import Samples, Source
from firmware_bridge.amplifiers.cyton_frames import (
    FRAME_BYTES,
    FRAMES_PER_S,
    INPUTS,
    encode_frames,
)

IDLE_POLL_S = 0.048
_RESET_S = 0.6
_TIMED_OUT = b"Failure: Communications timeout - Device failed to poll Host$$$"
_MOST_FRAMES = 2000
_OFFSET_UV = 30_000
_LOST_SHARE = 0.002


class EmulatedBoard:
    """Commands in, replies and frames out. The recording's gaps are left out.

    The first 8 channels of ``source`` are played, or 16 with a Daisy. Other inputs read zero.

    Args:
        worn: As on a head, wired as OpenBCI advises: the EEG is inverted, each electrode has an
            offset, and the radio loses a frame now and then.

    Attributes:
        powered: When False, only the dongle answers.
        finished: The recording has been played to its end.
    """

    def __init__(
        self, source: Source, *, daisy: bool = False, loop: bool = False, worn: bool = False
    ) -> None:
        self.channels = source.info.channels[: INPUTS * (2 if daisy else 1)]
        self.powered = True
        self.streaming = False
        self.finished = False
        self._has_daisy = self._sixteen = daisy
        self._worn, self._chance = worn, np.random.default_rng(0)
        self._pieces = self._play(source, loop)
        self._held = np.zeros((2 * INPUTS, 0), np.float32)
        self._last = np.zeros((2 * INPUTS, 1), np.float32)
        self._counter = 0

    def command(self, byte: bytes) -> bytes:
        """Obey one command, and return the reply."""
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

    def frames(self, count: int) -> bytes:
        """The next frames, one for each sample."""
        samples = self._take(count if self.streaming else 0)
        if not (count := samples.shape[1]):
            return b""
        if self._sixteen:
            # A frame holds the mean of its sample and the last: the board's if it is odd, and the
            # Daisy's if even. So the Daisy's is a sample later, and frame 0 means nothing.
            means = (np.hstack((self._last, samples[:, :-1])) + samples) / 2
            self._last = samples[:, -1:]
            odd = (self._counter + np.arange(count)) % 2 == 1
            samples = np.where(odd, means[:INPUTS], means[INPUTS:])
        data = encode_frames(samples[:INPUTS], self._counter)
        self._counter += count
        if self._worn:
            frames = np.frombuffer(data, np.uint8).reshape(count, FRAME_BYTES)
            data = frames[self._chance.random(count) >= _LOST_SHARE].tobytes()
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
        offsets_uv = self._chance.uniform(-_OFFSET_UV, _OFFSET_UV, (count, 1)).astype(np.float32)
        while True:
            pieces = (block.samples_uv[:count] for block in source.blocks())
            for piece in resampled(pieces, count, source.info.rate_hz, FRAMES_PER_S):
                yield offsets_uv - piece if self._worn else piece
            if not loop:
                return


class EmulatedDongle:
    """The radio between a computer and ``board``. It can send only when the board polls it.

    An idle board polls every 48 ms, and a streaming one with each frame. At one poll the dongle
    hands its buffer to its radio. At the next, that reaches the board and the buffer is wiped,
    with whatever was written between the two.

    Args:
        speed: Of the recording. Commands always take their real time.
    """

    def __init__(self, board: EmulatedBoard, now_s: float, speed: float = 1) -> None:
        self._board, self._speed = board, speed
        self._poll_s = self._streamed_s = self._busy_until_s = now_s
        self._powered = board.powered
        self._buffer = self._handed = self._commands = self._reply = b""
        self._owed = 0.0

    def write(self, data: bytes) -> None:
        """Bytes from the computer, at the time of the last `read`."""
        self._buffer += data

    def read(self, now_s: float, *, paused: bool = False) -> bytes:
        """All that has come for the computer by ``now_s``. If ``paused``, the recording waits."""
        if self._powered != self._board.powered:
            self._powered, self._board.streaming = self._board.powered, False
            self._commands, self._reply = b"v" * self._powered, b""  # It greets as it starts.
        data = b""
        while (self._buffer or self._commands or self._reply) and self._poll_s <= now_s:
            data += self._frames(self._poll_s, paused) + self._poll()
            self._poll_s += self._period_s
        self._poll_s += max(0, math.ceil((now_s - self._poll_s) / self._period_s)) * self._period_s
        return data + self._frames(now_s, paused)

    @property
    def _period_s(self) -> float:
        return 1 / FRAMES_PER_S if self._board.streaming else IDLE_POLL_S

    def _frames(self, now_s: float, paused: bool) -> bytes:
        self._owed += (now_s - self._streamed_s) * self._speed * FRAMES_PER_S
        self._streamed_s = now_s
        count, self._owed = divmod(self._owed, 1)
        return b"" if paused else self._board.frames(min(int(count), _MOST_FRAMES))

    def _poll(self) -> bytes:
        if not self._powered:
            self._buffer = self._handed = b""
            return _TIMED_OUT
        if self._handed:
            self._commands += self._handed
            self._buffer = b""
        self._handed = self._buffer
        replies = b""
        while (self._reply or self._commands) and self._poll_s >= self._busy_until_s:
            replies += self._reply
            byte, self._commands = self._commands[:1], self._commands[1:]
            self._reply = self._board.command(byte)
            self._busy_until_s = self._poll_s + _RESET_S * (byte == b"v")
        return replies
