"""A serial port that carries whole messages, for both ends of the line."""

import errno
import os
import termios
from collections.abc import Iterator
from contextlib import contextmanager

import serial

from firmware_bridge.links.link import LinkError
from firmware_bridge.links.spec import LinkSpec

_REMEDIES = {
    errno.ENOENT: "plug it in, or check its name",
    errno.EACCES: "add this user to the dialout group",
    errno.EAGAIN: "stop the other program that has it open",
    errno.EBUSY: "stop the other program that has it open",
}


@contextmanager
def open_port(spec: LinkSpec, timeout_s: float) -> Iterator[serial.Serial]:
    """Open the link's port. Any failure of it, now or while in use, becomes a `LinkError`."""
    path, baud = spec.port
    try:
        port = serial.Serial(path, baud, timeout=timeout_s, write_timeout=1, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number else str(error)
        remedy = _REMEDIES.get(number or 0, "check that it is a serial port, and its baud rate")
        raise LinkError(f"cannot open {path} ({cause}): {remedy}") from error
    try:
        yield port
    except (OSError, termios.error) as error:
        raise LinkError(f"{path} stopped working: check its cable") from error
    finally:
        port.close()
