"""Bring channels, and files, of different rates to the rate of their stream."""

from collections.abc import Iterable, Iterator

import numpy as np

from device_runtime.dsp.resample import Resampler
from device_runtime.stream import RATE_HZ, Samples


def resampled(
    pieces: Iterable[Samples], channels: int, from_hz: float, to_hz: float
) -> Iterator[Samples]:
    """One gapless stretch at ``to_hz``, in pieces of shape (channels, any)."""
    if from_hz == to_hz:
        yield from pieces
        return
    # The resampler aims at 256 Hz, and only the ratio matters to it.
    resampler = Resampler(channels, RATE_HZ * from_hz / to_hz)
    for piece in pieces:
        yield resampler.push(piece)
    yield resampler.finish()


class Tap:
    """Takes any number of samples at a time from pieces of other lengths."""

    def __init__(self, pieces: Iterable[Samples], channels: int) -> None:
        self._pieces = iter(pieces)
        self._held = np.zeros((channels, 0), np.float32)
        self._last = np.zeros((channels, 1), np.float32)

    def take(self, count: int) -> Samples:
        """Shape (channels, count). Past the end, the last value is repeated."""
        pieces, held = [self._held], self._held.shape[1]
        while held < count and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece)
            held += piece.shape[1]
        joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        taken, self._held = joined[:, :count], joined[:, count:]
        if taken.shape[1]:
            self._last = taken[:, -1:].copy()
        if held < count:
            return np.concatenate((taken, self._last.repeat(count - held, axis=1)), axis=1)
        return taken
