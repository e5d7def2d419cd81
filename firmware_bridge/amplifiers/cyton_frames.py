"""The bytes that an OpenBCI Cyton sends, as in OpenBCI's "Cyton Data Format"."""

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Samples
from firmware_bridge.amplifiers.placement import Piece, split_at_losses

FRAME_BYTES = 33
FRAMES_PER_S = 250
INPUTS = 8
COUNTER_WRAP = 256
FULL_SCALE_UV = 4.5e6 / 24
"""The reference voltage over the gain that a reset sets."""

_FULL_SCALE = (1 << 23) - 1
_START, _STOP = 0xA0, 0xC0
_SMALL_STEP = 16


def encode_frames(samples_uv: Samples, first_counter: int) -> bytes:
    """One frame for each column of ``samples_uv``, shape (8, n). NaN reads as a railed input."""
    counts = np.rint(samples_uv.T.astype(np.float64) * (_FULL_SCALE / FULL_SCALE_UV))
    counts = np.fmin(np.fmax(counts, -_FULL_SCALE - 1), _FULL_SCALE).astype(">i4", order="C")
    frames = np.zeros((len(counts), FRAME_BYTES), np.uint8)
    frames[:, 0], frames[:, -1] = _START, _STOP
    frames[:, 1] = (first_counter + np.arange(len(counts))) % COUNTER_WRAP
    frames[:, 2:26] = counts.view(np.uint8).reshape(-1, INPUTS, 4)[:, :, 1:].reshape(-1, 24)
    return frames.tobytes()


class FrameParser:
    """Bytes in, samples out, whatever the chunking.

    Frames have no checksum, and their start and stop bytes also occur in samples. So a frame
    counts only when a neighbour's position and counter confirm it, and the newest one waits.
    """

    def __init__(self, *, daisy: bool) -> None:
        self._daisy = daisy
        self._buffer = b""
        self._aligned = False  # The buffer starts where an accepted frame ended.
        self._count: int | None = None  # The last frame's counter, not wrapped.
        self._half: tuple[int, bytes] | None = None
        self._sample: int | None = None

    def push(self, data: bytes) -> list[Piece]:
        """The samples that ``data`` completes: shape (8, n), or (16, n) with a Daisy."""
        numbers, payloads = [], []
        for count, payload in self._frames(data):
            if not self._daisy:
                numbers.append(count)
                payloads.append(payload)
            elif count % 2:
                self._half = (count, payload)
            elif self._half and self._half[0] == count - 1:
                numbers.append(count // 2)
                payloads.append(self._half[1] + payload)
        if not numbers:
            return []
        before = numbers[0] - 1 if self._sample is None else self._sample
        self._sample = numbers[-1]
        samples = _microvolts(b"".join(payloads)).reshape(len(numbers), -1).T
        return split_at_losses(samples, np.diff([before, *numbers]) - 1)

    def _frames(self, data: bytes) -> list[tuple[int, bytes]]:
        buffer, at, frames = self._buffer + data, 0, []
        while at + 2 * FRAME_BYTES <= len(buffer):
            if not self._confirmed(buffer, at):
                self._aligned = False
                at = buffer.find(_START, at + 1)
                at = len(buffer) if at < 0 else at
                continue
            counter = buffer[at + 1]
            step = 1 if self._count is None else (counter - self._count) % COUNTER_WRAP
            if step:  # Otherwise the radio sent the frame twice.
                self._count = counter if self._count is None else self._count + step
                frames.append((self._count, buffer[at + 2 : at + 26]))
            self._aligned = True
            at += FRAME_BYTES
        self._buffer = buffer[at:]
        return frames

    def _confirmed(self, buffer: bytes, at: int) -> bool:
        after = at + FRAME_BYTES
        if buffer[at] != _START or buffer[after - 1] & 0xF0 != _STOP or buffer[after] != _START:
            return False
        step_out = (buffer[after + 1] - buffer[at + 1]) % COUNTER_WRAP
        if self._aligned and self._count is not None:
            step_in = (buffer[at + 1] - self._count) % COUNTER_WRAP
            if step_in == 1 or step_in + step_out <= _SMALL_STEP:
                return True
        return step_out == 1 and buffer[after + FRAME_BYTES - 1] & 0xF0 == _STOP


def _microvolts(payload: bytes) -> Samples:
    # Each 24-bit value is read with the byte after it, which the shift drops.
    wide: NDArray[np.int32] = np.ndarray((len(payload) // 3,), ">i4", payload + b"\0", strides=(3,))
    return ((wide >> 8) * (FULL_SCALE_UV / _FULL_SCALE)).astype(np.float32)
