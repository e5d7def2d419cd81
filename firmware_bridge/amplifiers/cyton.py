"""An OpenBCI Cyton, with or without a Daisy, on its USB dongle."""

import errno
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import serial

from device_runtime.dsp.electrodes import input_names
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers.amplifier import AmplifierError, SwitchedOffError
from firmware_bridge.amplifiers.cyton_frames import (
    COUNTER_WRAP,
    FRAMES_PER_S,
    FULL_SCALE_UV,
    INPUTS,
    FrameParser,
)
from firmware_bridge.amplifiers.daisy import DaisyAligner
from firmware_bridge.amplifiers.placement import Piece

try:
    from termios import error as _terminal_error
except ImportError:  # Windows has no terminals, and pyserial raises only OSError there.
    _terminal_error = OSError  # type: ignore[assignment, misc]

_BAUD = 115_200
_REPLY_S = 2.0
_TRIES = 3
# The dongle passes a command on at one poll of the board's, and wipes its buffer at the next,
# with whatever was written meanwhile. Polls are 48 ms apart, and the radio may have to repeat.
_SETTLE_S = 0.25
_ENDED = rb"\$\$\$"
_CHANNEL_COUNT = rb"(?<![.0-9])(8|16)\s*" + _ENDED
_FRAME = rb"(?s)\xA0.{31}[\xC0-\xCF]"
_MAX_READ_BYTES = 1 << 18
_REMEDIES = {
    errno.ENOENT: "plug in the dongle, and look for it under /dev/serial/by-id",
    errno.EACCES: "add this user to the group dialout",
    errno.EAGAIN: "close the other program that uses it",
    errno.EBUSY: "close the other program that uses it",
}


class CytonDriver:
    """Uses the Daisy when ``channels`` need it, or when none are named and there is one."""

    def __init__(
        self, port: str, channels: Sequence[str] | None, *, reply_s: float = _REPLY_S
    ) -> None:
        self._name = port
        self._reply_s = reply_s
        self._daisy: bool | None = None
        if channels:
            daisy_inputs = {name.casefold() for name in input_names(2 * INPUTS)[INPUTS:]}
            self._daisy = len(channels) > INPUTS or any(
                c.casefold() in daisy_inputs for c in channels
            )
        self._port: serial.Serial | None = None
        self._parser = FrameParser(daisy=False)
        self._aligner: DaisyAligner | None = None
        self._unread = b""
        self.wrap: int | None = None

    def describe(self) -> StreamInfo:
        """The inputs. Unless a Daisy has been asked for or found, the board's own."""
        self._daisy = bool(self._daisy)
        frames = 2 if self._daisy else 1
        self.wrap = COUNTER_WRAP // frames
        rails = ((-FULL_SCALE_UV, FULL_SCALE_UV),) * (INPUTS * frames)
        return StreamInfo(input_names(len(rails)), FRAMES_PER_S / frames, rails_uv=rails)

    def connect(self) -> None:
        with self._errors("cannot open"):
            self._port = port = serial.Serial(
                self._name, _BAUD, timeout=0, write_timeout=1, exclusive=True
            )
            # Opening the port resets nothing: the board may still be streaming.
            self._tell(port, b"s")
            has_daisy = b"daisy" in self._ask(port, b"v", _ENDED).string.lower()
            if self._daisy is None:
                self._daisy = has_daisy
            if self._daisy and self._ask(port, b"C", _CHANNEL_COUNT)[1] != b"16":
                raise AmplifierError(
                    f"the Cyton on {self._name} has no Daisy: seat it, or name at most 8 channels"
                )
            if not self._daisy and has_daisy:
                self._ask(port, b"c", rb"removed\s*" + _ENDED)
            elif not self._daisy:  # Old firmware does not mention its Daisy, or answer without one.
                self._tell(port, b"c")
            self._parser = FrameParser(daisy=self._daisy)
            self._aligner = DaisyAligner(late=True) if self._daisy else None
            self._unread = self._ask(port, b"b", _FRAME).string

    def read(self) -> list[Piece]:
        data, self._unread = self._unread, b""
        with self._errors("lost"):
            while self._port and len(data) < _MAX_READ_BYTES and (more := self._port.read(4096)):
                data += more
        pieces = self._parser.push(data)
        return self._aligner.push(pieces) if self._aligner else pieces

    def disconnect(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.write(b"s")
            with suppress(OSError):
                port.close()

    def _tell(self, port: serial.Serial, command: bytes) -> None:
        """Send a command that has no answer."""
        port.write(command)
        time.sleep(_SETTLE_S)
        port.reset_input_buffer()

    def _ask(self, port: serial.Serial, command: bytes, answer: bytes) -> re.Match[bytes]:
        """Repeat a command until what comes back holds the pattern ``answer``."""
        reply = b""
        for _ in range(_TRIES):
            port.write(command)
            deadline_s = time.monotonic() + self._reply_s
            while time.monotonic() < deadline_s:
                time.sleep(0.02)
                reply = reply[-4096:] + port.read(4096)
                if b"Failure" in reply:
                    raise SwitchedOffError(
                        f"the dongle on {self._name} cannot reach the Cyton: switch the board on, "
                        "to PC"
                    )
                if found := re.search(answer, reply):
                    return found
        raise SwitchedOffError(
            f"no Cyton answers on {self._name}: check the port, switch the board on, and set the "
            "dongle's switch to GPIO 6"
        )

    @contextmanager
    def _errors(self, what: str) -> Iterator[None]:
        try:
            yield
        except AmplifierError:
            raise
        except (OSError, ValueError, _terminal_error) as error:
            number = getattr(error, "errno", None)
            cause = f" ({os.strerror(number)})" if number else ""
            remedy = _REMEDIES.get(number or 0, "check that it is the dongle's, and plugged in")
            raise AmplifierError(f"{what} the serial port {self._name}{cause}: {remedy}") from error
