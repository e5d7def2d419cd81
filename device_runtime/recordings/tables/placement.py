"""Rows that arrived with losses and repeats, laid out as evenly spaced samples with gaps."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_GAPS, MAX_SPAN_S
from device_runtime.recordings.model import EmptyRecordingError, Stretch
from device_runtime.recordings.tables.counters import Column
from device_runtime.recordings.tables.timing import Board, Clocks, Timing
from device_runtime.stream import Block

BRIDGE_S = 0.04
"""The longest loss that is interpolated. A longer one is a gap."""

# Rows are judged a window at a time, with a margin on each side, so memory does not grow.
_WINDOW_ROWS = 1 << 15
_MARGIN_ROWS = 1 << 13
_CLOCKS_DIFFER = 0.004  # An amplifier's and a computer's, at the most.
_NOTED_DRIFT_S = 10


class Placement:
    """Reads ``clocks`` once through, and remembers only the rows that are out of the ordinary."""

    def __init__(
        self,
        path: Path,
        clocks: Iterable[Clocks],
        board: Board,
        given_hz: float | None,
        stated_hz: float | None,
    ) -> None:
        windows = _windows(clocks)
        head = next(windows, None)
        if head is None:
            raise EmptyRecordingError(f"{path} holds no samples: copy or record it again")
        timing = Timing(path, head[0], board, given_hz, stated_hz)
        self.rate_hz, self.notes = timing.rate_hz, timing.notes
        self._longest = max(1, round(BRIDGE_S * self.rate_hz))
        self._count = gaps = 0
        rows, advances = [], []
        for window, core in chain([head], windows):
            found = timing.advances(window)[core]
            odd = np.flatnonzero(found != 1)
            rows.append(self._count + odd)
            advances.append(found[odd])
            self._count += len(found)
            gaps += int((found > self._longest + 1).sum())
            if gaps > MAX_GAPS or found.max() > MAX_SPAN_S * self.rate_hz:
                raise RecordingError(
                    f"{path} is over the limit of {MAX_GAPS} gaps, or of ten years: split it"
                )
        self._rows, self._advances = np.concatenate(rows), np.concatenate(advances)
        self._shifts = np.concatenate(([0], np.cumsum(self._advances - 1)))
        self.runs = self._find_runs()
        self._note_losses()
        if head[0].stamps_s is not None and window.stamps_s is not None:
            self._note_drift(float(window.stamps_s[-1] - head[0].stamps_s[0]), timing.delay_s)

    def place(self, row: int) -> int:
        """The sample of the stream that a row is."""
        return row + int(self._shifts[np.searchsorted(self._rows, row, "right")])

    def blocks(self, chunks: Iterable[NDArray[np.floating]]) -> Iterator[Block]:
        """``chunks`` are the same rows again, each of shape (channels, any)."""
        first, last = 0, None
        for chunk in chunks:
            chunk = chunk[:, : self._count - first]  # The file may have grown since.
            advances = np.ones(chunk.shape[1], np.int64)
            odd = slice(*np.searchsorted(self._rows, (first, first + len(advances))))
            advances[self._rows[odd] - first] = self._advances[odd]
            places = self.place(first - 1) + np.cumsum(advances)[advances > 0]
            first += len(advances)
            if not len(places):
                continue
            if not advances.all():
                chunk = chunk[:, advances > 0]
            if last is not None:  # The row before joins the two chunks.
                places, chunk = np.concatenate((last[0], places)), np.hstack((last[1], chunk))
            edges = np.flatnonzero(np.diff(places) > self._longest + 1) + 1
            for a, b in pairwise([0, *edges.tolist(), len(places)]):
                part, start, end = chunk[:, a:b], int(places[a]), int(places[b - 1]) + 1
                if end - start > b - a:
                    grid = np.arange(start, end)
                    part = np.array([np.interp(grid, places[a:b], row) for row in part])
                seen = int(a == 0 and last is not None)
                if part.shape[1] > seen:
                    yield Block(start + seen, part[:, seen:].astype(np.float32, order="C"))
            last = places[-1:], chunk[:, -1:]

    def _find_runs(self) -> list[Stretch]:
        wide = self._advances > self._longest + 1
        starts = (self._rows + self._shifts[1:])[wide]
        ends = (starts - self._advances[wide] + 1).tolist()
        end = self._count + int(self._shifts[-1])
        return list(map(Stretch, [0, *starts.tolist()], [*ends, end]))

    def _note_losses(self) -> None:
        lost = self._advances - 1
        if bridged := int(lost[(lost > 0) & (lost <= self._longest)].sum()):
            self.notes.append(f"{bridged} lost samples are interpolated")
        if dropped := int((lost < 0).sum()):
            self.notes.append(f"rows that are repeated or out of sequence are left out: {dropped}")

    def _note_drift(self, stamped_s: float, delay_s: float) -> None:
        placed_s = (self.runs[-1].end - 1) / self.rate_hz
        recorded_s = sum(run.end - run.start for run in self.runs) / self.rate_hz
        apart_s = abs(stamped_s - placed_s) - delay_s - 2 / self.rate_hz
        spans = f"its time stamps span {stamped_s:.2f} s and its samples {placed_s:.2f} s"
        if apart_s > _CLOCKS_DIFFER * recorded_s and stamped_s > placed_s:
            lost = round((stamped_s - placed_s) * self.rate_hz)
            self.notes.append(
                f"{spans}: about {lost} lost samples cannot be placed, so later times are early"
            )
        elif apart_s > min(_NOTED_DRIFT_S, _CLOCKS_DIFFER * recorded_s):
            self.notes.append(f"{spans}: clock times near its end are off by the difference")


def row_keys(values: NDArray[np.floating]) -> Column:
    """For values of shape (rows, columns), a number that only equal rows share."""
    keys = np.zeros(len(values))
    with np.errstate(all="ignore"):
        for index, column in enumerate(values.T):
            keys += column.astype(np.float64) * np.log(index + np.pi)
    return keys


def _windows(pieces: Iterable[Clocks]) -> Iterator[tuple[Clocks, slice]]:
    """Overlapping windows, each with the rows that it decides, however the pieces are cut."""
    held: list[Clocks] = []
    count = done = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece.keys)
        while count >= done + _WINDOW_ROWS + _MARGIN_ROWS:
            joined, end = _joined(held), done + _WINDOW_ROWS
            yield joined[: end + _MARGIN_ROWS], slice(done, end)
            held, done = [joined[end - _MARGIN_ROWS :]], _MARGIN_ROWS
            count = len(held[0].keys)
    if count:
        yield _joined(held), slice(done, None)


def _joined(pieces: list[Clocks]) -> Clocks:
    stamps = [piece.stamps_s for piece in pieces if piece.stamps_s is not None]
    counters = [piece.counters for piece in pieces if piece.counters is not None]
    return Clocks(
        np.concatenate([piece.keys for piece in pieces]),
        np.concatenate(stamps) if stamps else None,
        np.concatenate(counters) if counters else None,
    )
