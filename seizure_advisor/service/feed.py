"""Reads a live source on its own thread, so that a slow disk or a new bundle loses no samples."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from device_runtime.stream import Block

BACKLOG_S = 60.0
"""The most EEG that may wait for the loop. Beyond it the oldest is dropped, and counted."""

_MAX_BLOCKS = 20_000  # Empty blocks take no seconds, but some memory.
_PACED_BLOCK_S = 0.5
_STOP_POLL_S = 0.5


class LiveFeed:
    """A bounded queue between a source's thread and the loop."""

    def __init__(
        self,
        blocks: Iterable[Block],
        rate_hz: float,
        stopped: Callable[[], bool],
        backlog_s: float = BACKLOG_S,
    ) -> None:
        self._rate_hz = rate_hz
        self._stopped = stopped
        self._limit = backlog_s * rate_hz
        self._changed = threading.Condition()
        self._queue: deque[Block] = deque()
        self._queued = 0
        self._dropped = 0
        self._ended = False
        self._error: Exception | None = None
        threading.Thread(target=self._read, args=(blocks,), name="source", daemon=True).start()

    def __iter__(self) -> Iterator[Block]:
        """Yield what has arrived, joined where it can be. A source's error is raised here."""
        while not self._stopped():
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._ended, _STOP_POLL_S)
                blocks, ended = list(self._queue), self._ended
                self._queue.clear()
                self._queued = 0
            yield from _joined(blocks)
            if self._error is not None and ended:
                raise self._error
            if ended:
                return

    def take_dropped_s(self) -> float:
        """The EEG dropped since the last call."""
        with self._changed:
            dropped, self._dropped = self._dropped, 0
        return dropped / self._rate_hz

    def _read(self, blocks: Iterable[Block]) -> None:
        try:
            for block in blocks:
                if self._stopped():
                    break
                self._put(block)
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def _put(self, block: Block) -> None:
        with self._changed:
            self._queue.append(block)
            self._queued += block.end - block.start
            while len(self._queue) > 1 and (
                self._queued > self._limit or len(self._queue) > _MAX_BLOCKS
            ):
                oldest = self._queue.popleft()
                self._queued -= oldest.end - oldest.start
                self._dropped += oldest.end - oldest.start
            self._changed.notify()


def _joined(blocks: list[Block]) -> Iterator[Block]:
    """One push costs about the same whatever its length, so a late loop catches up in few."""
    first = 0
    for index in range(1, len(blocks) + 1):
        if index == len(blocks) or blocks[index].start != blocks[index - 1].end:
            parts = [block.samples_uv for block in blocks[first:index]]
            yield Block(blocks[first].start, np.hstack(parts) if len(parts) > 1 else parts[0])
            first = index


def paced(
    blocks: Iterable[Block],
    rate_hz: float,
    monotonic: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Block]:
    """Play a recording as an amplifier would: each sample once its time has come, gaps too."""
    step = max(1, round(_PACED_BLOCK_S * rate_hz))
    origin_s = monotonic()
    position = 0
    for block in blocks:
        silence = (
            Block(start, block.samples_uv[:, :0])
            for start in range(position + step, block.start, step)
        )
        signal = (
            Block(block.start + offset, block.samples_uv[:, offset : offset + step])
            for offset in range(0, block.end - block.start, step)
        )
        for pieces in (silence, signal):
            for piece in pieces:
                sleep(max(0.0, origin_s + piece.end / rate_hz - monotonic()))
                yield piece
        position = block.end
