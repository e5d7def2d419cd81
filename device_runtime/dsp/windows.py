"""Cuts the cleaned stream into windows on a fixed grid, and says which can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.chain import ChainOutput, run_chain
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.dsp.quality import BadSecond, Defect
from device_runtime.dsp.repair import repair
from device_runtime.inference.engines import Engine
from device_runtime.stream import RATE_HZ, Block, Samples, Source

MARGIN_S = 10
"""Time spoilt on either side of a defect. The band-pass rings that long after a railed input."""
POP_MARGIN_S = 2
MAX_BLIND_S = 3600
"""Windows are reported this far into a gap. A gap of months then costs no more than an hour."""


@dataclass(frozen=True)
class SignalWindow:
    """The window that ends at ``t``.

    Attributes:
        samples_uv: Shape (channels, samples), with bad channels repaired. None if unusable.
        spoilt_since_s: Where the margin before a defect in this window begins. Earlier windows
            have been judged already, so the firing power takes them back.
        repaired: The rows that were filled in from their neighbours.
    """

    t: float
    samples_uv: Samples | None
    spoilt_since_s: float | None = None
    repaired: tuple[int, ...] = ()

    @property
    def usable(self) -> bool:
        """Whether the window is whole, and good on enough channels."""
        return self.samples_uv is not None


class WindowCutter:
    """Window k covers the seconds from (k - 1) * window_s to k * window_s of the stream.

    Args:
        channels: Their names, which say who is a neighbour in a repair.
        window_s: Whole seconds.
        start_s: Windows that end by then are not reported.
        max_bad_share: The share of channels that may be bad, and are then repaired.
        ignore_pops: For the detector, since a large seizure passes the threshold of a pop.
    """

    def __init__(
        self,
        channels: Sequence[str],
        window_s: float = 10,
        *,
        start_s: float = 0,
        max_bad_share: float = 0.1,
        ignore_pops: bool = False,
    ) -> None:
        self._channels = tuple(channels)
        self._window_s = int(window_s)
        self._length = self._window_s * RATE_HZ
        self._max_bad = int(max_bad_share * len(channels) + 1e-9)
        self._ignore_pops = ignore_pops
        self._end = (int(start_s // window_s) + 1) * self._length
        self._last_data = int(start_s * RATE_HZ)
        self._resumed = 0
        self._parts: list[Samples] = []
        self._filled = 0
        self._bad_seconds: list[BadSecond] = []

    def resume(self, t: float) -> None:
        """Report the first hour after ``t`` too, even if it is deep in a gap."""
        self._resumed = int(t * RATE_HZ)

    def push(self, output: ChainOutput) -> list[SignalWindow]:
        """The windows that ``output`` completes."""
        self._bad_seconds += output.bad_seconds
        windows: list[SignalWindow] = []
        # Most live blocks only add to a window.
        if output.settled < self._end and len(output.cleaned) == 1:
            block = output.cleaned[0]
            if self._end - self._length <= block.start <= block.end < self._end:
                self._parts.append(block.samples_uv)
                self._filled += block.samples_uv.shape[1]
                self._last_data = block.end
                return windows
        for block in output.cleaned:
            windows += self._skip_to(block.start)
            windows += self._fill(block)
        return [*windows, *self._skip_to(output.settled)]

    def _fill(self, block: Block) -> Iterator[SignalWindow]:
        position = max(block.start, self._end - self._length)
        while position < block.end:
            stop = min(block.end, self._end)
            self._parts.append(block.samples_uv[:, position - block.start : stop - block.start])
            self._filled += stop - position
            position = self._last_data = stop
            if stop == self._end:
                yield self._close()

    def _skip_to(self, position: int) -> Iterator[SignalWindow]:
        while self._end <= position:
            if self._end <= self._last_data + MAX_BLIND_S * RATE_HZ:
                yield self._close()
            elif self._last_data < self._resumed <= position:
                self._last_data = self._resumed
                self._end = max(self._end, (self._resumed // self._length + 1) * self._length)
            else:
                self._end = (position // self._length + 1) * self._length

    def _close(self) -> SignalWindow:
        end_s = self._end // RATE_HZ
        parts, whole = self._parts, self._filled == self._length
        self._parts, self._filled = [], 0
        self._end += self._length
        bad, spoilt_since_s = self._bad_channels(end_s) if self._bad_seconds else (None, None)
        if not whole or (bad is not None and bad.sum() > self._max_bad):
            return SignalWindow(float(end_s), None, spoilt_since_s)
        samples = np.concatenate(parts, axis=1)
        if bad is None or not bad.any():
            return SignalWindow(float(end_s), samples)
        repair(samples, self._channels, bad)
        return SignalWindow(float(end_s), samples, repaired=tuple(np.flatnonzero(bad).tolist()))

    def _bad_channels(self, end_s: int) -> tuple[NDArray[np.bool_], float | None]:
        start_s = end_s - self._window_s
        bad = np.zeros(len(self._channels), bool)
        spoilt_since_s = None
        expired = 0
        for second in self._bad_seconds:
            if second.start_s >= end_s:
                break
            expired += second.start_s < end_s - MARGIN_S
            if second.start_s < start_s - MARGIN_S:
                continue
            pop = second.defects == Defect.POP
            severe = (second.defects != 0) & ~pop
            bad |= severe
            if not self._ignore_pops and second.start_s >= start_s - POP_MARGIN_S:
                bad |= pop
            if spoilt_since_s is None and severe.sum() > self._max_bad:
                spoilt_since_s = float(second.start_s - MARGIN_S)
        del self._bad_seconds[:expired]
        return bad, spoilt_since_s


def read_windows(
    source: Source,
    denoiser: DenoiserModel | None,
    engine: Engine | None = None,
    window_s: float = 10,
) -> Iterator[SignalWindow]:
    """Every window of a source, exactly as the device would see it."""
    cutter = WindowCutter(source.info.channels, window_s)
    for output in run_chain(source, denoiser, engine):
        yield from cutter.push(output)
