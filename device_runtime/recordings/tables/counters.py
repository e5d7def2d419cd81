"""A headset's packet counter: how it counts, and which rows it shows to be lost or repeated."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
Counts = NDArray[np.int64]


@dataclass(frozen=True)
class PacketCounter:
    """It goes up by ``step`` every ``rows`` rows, modulo ``wrap``; 0 if that is not known."""

    step: int
    rows: int
    wrap: int

    @classmethod
    def learn(cls, values: Column, board: str) -> "PacketCounter | None":
        """None unless the column really counts."""
        whole = _whole(values)
        edges = np.flatnonzero(np.diff(whole)) + 1
        if len(edges) < 8:
            return None
        rows = int(np.median(np.diff(edges)))
        packets = _whole(values, ganglion=board == "Ganglion" and rows == 2)[edges]
        changes = np.diff(packets)
        step, count = Counter(changes.tolist()).most_common(1)[0]
        steady = (changes > 0) & (changes <= 16)  # Even if most packets are lost.
        if step not in (1, 2) or (count < 0.4 * len(packets) and steady.mean() < 0.8) or rows > 32:
            return None
        if board == "Cyton" and 127 < packets.max() < 256:
            return cls(step, rows, 256)
        # The packets at a turn may be the lost ones, and a damaged one may hold any number.
        seen = np.concatenate((packets[:-1][steady], packets[1:][steady]))
        wrap = int(np.ptp(seen)) + step
        return cls(step, rows, wrap if changes.min() < -wrap / 2 else 0)

    @property
    def turn(self) -> int:
        """How many samples can be lost without a trace in the counter."""
        return self.wrap // self.step * self.rows

    def strays(self, values: Column) -> NDArray[np.bool_]:
        """Rows out of sequence between two that follow each other: noise that passed as a frame."""
        stray = np.zeros(len(values), bool)
        if self.rows == 1:
            whole = _whole(values)
            before, here, after = whole[:-2], whole[1:-1], whole[2:]
            around = self._steps(after - before)
            stray[1:-1] = (around >= 1) & (around <= 2) & (self._steps(here - before) > around)
        return stray

    def lost(self, values: Column) -> Counts:
        """The samples that are missing between each two consecutive rows."""
        changes = np.diff(_whole(values, ganglion=self.rows == 2 and self.wrap in (100, 101)))
        lost: Counts = np.maximum(self._steps(changes) - 1, 0) * self.rows
        if self.rows > 1:  # The packets on either side of a loss may be incomplete.
            edges = np.flatnonzero(changes)
            short = np.maximum(self.rows - np.diff(edges, prepend=-self.rows, append=1 << 60), 0)
            lost[edges] += (lost[edges] > 0) * (short[:-1] + short[1:])
        return lost

    def _steps(self, changes: Counts) -> Counts:
        return (changes % self.wrap if self.wrap else changes) // self.step


def repeats(
    keys: Column, stamps: Column | None, counter: PacketCounter | None
) -> NDArray[np.bool_]:
    """Rows that were written before. ``keys`` are equal for rows of equal values and counter."""
    order = np.argsort(keys, kind="stable")
    later, earlier = order[1:], order[:-1]
    lag = later - earlier
    same = np.zeros(len(lag), bool)
    if stamps is not None and (counter or np.mean(np.diff(stamps) != 0) > 0.9):
        same = stamps[later] == stamps[earlier]
        if counter and counter.turn:  # A flat signal repeats itself once a turn.
            same &= lag != counter.turn
    if counter:
        same = (same | (lag <= (counter.turn or 128) // 2)) & (lag >= counter.rows)
    repeated = np.zeros(len(keys), bool)
    repeated[later[same & (keys[later] == keys[earlier])]] = True
    return repeated


def _whole(values: Column, *, ganglion: bool = False) -> Counts:
    whole = np.nan_to_num(values).clip(-1e12, 1e12).astype(np.int64)
    # A Ganglion adds 100 to its count when its accelerometer is off.
    return np.where(whole > 100, whole - 100, whole) if ganglion else whole
