"""Gives a live amplifier's samples their place in the stream. It reads no clock itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Block, Samples

SILENCE_S = 5.0
"""Silence that is reported as a gap while it lasts, and so becomes a fault."""
BRIDGE_S = 0.04
"""The longest loss that is interpolated."""
BRIDGED_SHARE = 0.1
"""How much of a stream may be interpolated, so that a failing radio cannot pass for EEG."""

_LATE_S = 0.77  # Between the longest USB burst, 0.5 s, and one turn of a Cyton's counter.
_PATIENCE_S = 1.0
_DRIFT = 0.05  # How much slower than ours an amplifier's clock may run.


@dataclass(frozen=True)
class Piece:
    """Consecutive samples, shape (channels, n), after ``lost`` that the amplifier knows it lost."""

    lost: int
    samples_uv: Samples


def split_at_losses(samples_uv: Samples, lost: NDArray[np.integer]) -> list[Piece]:
    """``lost`` counts the samples missing before each of ``samples_uv``."""
    if not len(lost):
        return []
    edges = [0, *(np.flatnonzero(lost[1:]) + 1).tolist(), len(lost)]
    return [Piece(int(lost[a]), samples_uv[:, a:b]) for a, b in pairwise(edges)]


class SamplePlacer:
    """Counts samples, and uses the clock only for losses that the amplifier cannot count.

    Samples that come late are held for a second. If the rest catch up, it was a burst.
    If not, something was lost.

    Args:
        wrap: The loss, in samples, that the amplifier's counter cannot tell from none.
    """

    def __init__(self, channels: int, rate_hz: float, now_s: float, wrap: int | None) -> None:
        self._rate_hz = rate_hz
        self._wrap = wrap
        self._empty = np.zeros((channels, 0), np.float32)
        self._position = 0
        self._origin_s = now_s  # When sample 0 would have come, with the least delay seen.
        self._heard_s = now_s
        self._last: Samples | None = None
        self._held: list[Piece] = []
        self._held_since_s = now_s
        self._least_lag_s = np.inf
        self._longest_bridge = max(1, round(BRIDGE_S * rate_hz))
        self._credit = float(self._longest_bridge)
        self._broken = False

    def silent_s(self, now_s: float) -> float:
        return now_s - self._heard_s

    def interrupt(self) -> None:
        """The connection was lost, so what comes next does not continue what came before."""
        self._broken = True

    def push(self, pieces: Sequence[Piece], now_s: float) -> list[Block]:
        """Take what has arrived by ``now_s``. Returns at least one block, perhaps empty."""
        blocks = []
        if pieces:
            if self._broken or self._last is None:
                blocks += self._release() + self._resume(pieces, now_s)
            else:
                self._origin_s += _DRIFT * min(now_s - self._heard_s, 0.5)
                blocks += self._continue(pieces, now_s)
            self._heard_s = now_s
        if self._held and now_s - self._held_since_s >= _PATIENCE_S:
            blocks += self._release()
        if self.silent_s(now_s) >= SILENCE_S:
            self._broken = True
            self._position = max(self._position, self._due(now_s))
        return blocks or [Block(self._position, self._empty)]

    def _due(self, now_s: float) -> int:
        return round((now_s - self._origin_s) * self._rate_hz)

    def _resume(self, pieces: Sequence[Piece], now_s: float) -> list[Block]:
        pieces = [Piece(0, pieces[0].samples_uv), *pieces[1:]]
        if self._position:
            self._position = max(self._position + 1, self._due(now_s) - _length(pieces))
        self._broken = False
        blocks = self._place(pieces)
        self._origin_s = now_s - self._position / self._rate_hz
        return blocks

    def _continue(self, pieces: Sequence[Piece], now_s: float) -> list[Block]:
        if not self._held:
            self._held_since_s, self._least_lag_s = now_s, np.inf
        self._held += pieces
        lag_s = now_s - self._origin_s - (self._position + _length(self._held)) / self._rate_hz
        self._least_lag_s = min(self._least_lag_s, lag_s)
        self._origin_s += min(lag_s, 0.0)
        return self._release() if lag_s < _LATE_S else []

    def _release(self) -> list[Block]:
        pieces, self._held = self._held, []
        if pieces and self._least_lag_s >= _LATE_S:
            unseen = round(self._least_lag_s * self._rate_hz)
            if self._wrap:
                unseen = max(1, int(unseen / self._wrap + 0.25)) * self._wrap
            # Whole turns of the counter are most likely lost where it jumped.
            at = max(range(len(pieces)), key=lambda index: pieces[index].lost)
            pieces[at] = Piece(pieces[at].lost + unseen, pieces[at].samples_uv)
        return self._place(pieces)

    def _place(self, pieces: Sequence[Piece]) -> list[Block]:
        blocks = []
        for piece in pieces:
            samples, lost = piece.samples_uv, piece.lost
            if self._last is not None and 0 < lost <= min(self._longest_bridge, self._credit):
                ramp = np.arange(1, lost + 1, dtype=np.float32) / (lost + 1)
                bridge = self._last + (samples[:, :1] - self._last) * ramp
                samples = np.concatenate((bridge, samples), axis=1)
                self._credit -= lost
            else:
                self._position += lost
            earned = BRIDGED_SHARE * piece.samples_uv.shape[1]
            self._credit = min(self._credit + earned, 3.0 * self._longest_bridge)
            blocks.append(Block(self._position, samples))
            self._position, self._last = blocks[-1].end, samples[:, -1:]
        return blocks


def _length(pieces: Sequence[Piece]) -> int:
    return sum(piece.lost + piece.samples_uv.shape[1] for piece in pieces)
