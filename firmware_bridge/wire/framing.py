"""Messages on a byte stream: CRC-32, then COBS, between zero bytes.

The `cobs` package would need a compiler on a Pi for these few lines. The tests compare with it.
"""

import zlib

_MAX_FRAME_BYTES = 128


def frame(message: bytes) -> bytes:
    """One short message, ready to write. The leading zero ends any noise that came before it."""
    runs = (message + _crc(message)).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


class Deframer:
    """Finds the intact messages in a stream, however it is cut, in bounded memory."""

    def __init__(self) -> None:
        self._partial = b""

    def push(self, data: bytes) -> list[bytes]:
        *frames, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_FRAME_BYTES + 1]
        return [message for message in map(_unframe, frames) if message]


def _unframe(stuffed: bytes) -> bytes | None:
    if len(stuffed) > _MAX_FRAME_BYTES:
        return None
    runs, start = [], 0
    while start < len(stuffed):
        end = start + stuffed[start]
        runs.append(stuffed[start + 1 : end])
        start = end
    data = b"\0".join(runs)
    return data[:-4] if start == len(stuffed) and data[-4:] == _crc(data[:-4]) else None


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(4, "little")
