"""Gathers a live source's short blocks until they could complete an event.

A call of the chain costs much the same for a quarter of a second as for a whole one, and every
event waits for a whole second to be settled. So this saves most of the work, and delays nothing.
"""

import numpy as np

from device_runtime.stream import Block, Samples, check_block


class Gatherer:
    """A block that is out of order or of the wrong shape is still refused at once."""

    def __init__(self, channels: int, position: int) -> None:
        self._channels = channels
        self._parts: list[Samples] = []
        self._start = self._end = position

    def push(self, block: Block, due: int) -> list[Block]:
        """The blocks to process now. Nothing can come of the samples before ``due``."""
        samples = np.asarray(block.samples_uv)
        check_block(block.start, samples.shape, self._channels, self._end)
        if block.start > self._end:
            ready = [*self.take(), block]
            self._start = self._end = block.end
            return ready
        self._end = block.end
        self._parts.append(samples if block.end >= due else samples.copy())  # It may be reused.
        return self.take() if block.end >= due else []

    def take(self) -> list[Block]:
        """Whatever is held, as one block."""
        parts, start = self._parts, self._start
        self._parts, self._start = [], self._end
        if not parts:
            return []
        return [Block(start, parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))]
