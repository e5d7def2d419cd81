"""The last seconds of signal on either side of the denoiser, for someone seating electrodes."""

from collections import deque

import numpy as np

from device_runtime.dsp.chain import ChainOutput
from device_runtime.stream import RATE_HZ, Block, Samples

KEPT_S = 10


class Traces:
    """Keeps the chain's own arrays, so it costs nothing until it is read."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._outputs: deque[ChainOutput] = deque()
        self._end = 0

    def push(self, output: ChainOutput) -> None:
        """Take the chain's next output."""
        self._end, outputs = output.settled, self._outputs
        if output.filtered or output.cleaned:
            outputs.append(output)
        # A second more, since the filtered signal runs ahead of the cleaned one.
        while outputs and outputs[0].settled < self._end - (KEPT_S + 2) * RATE_HZ:
            outputs.popleft()

    def latest(self, seconds: float) -> tuple[float, Samples, Samples]:
        """Their end, and shape (channels, n) before and after, back to the last gap at most."""
        after = self._joined([block for out in self._outputs for block in out.cleaned], seconds)
        before = self._joined([block for out in self._outputs for block in out.filtered], seconds)
        gaps = np.flatnonzero(np.isnan(after[0] + before[0]))
        first = gaps[-1] + 1 if gaps.size else 0
        return self._end / RATE_HZ, before[:, first:], after[:, first:]

    def _joined(self, blocks: list[Block], seconds: float) -> Samples:
        start = self._end - round(min(seconds, KEPT_S) * RATE_HZ)
        joined = np.full((self._channels, self._end - start), np.nan, np.float32)
        for block in blocks:
            first, end = max(block.start, start), min(block.end, self._end)
            if first < end:
                part = block.samples_uv[:, first - block.start : end - block.start]
                joined[:, first - start : end - start] = part
        return joined
