"""Raw blocks to cleaned 256 Hz EEG and faults. The device and training both use it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.denoiser import Denoiser, DenoiserModel
from device_runtime.dsp.iir import STEP, IirFilter
from device_runtime.dsp.quality import BadSecond, ElectrodeSignal, QualityMonitor
from device_runtime.dsp.resample import Resampler
from device_runtime.errors import InputError
from device_runtime.events import Fault, FaultCode
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.stream import (
    MAX_CHANNELS,
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    RATE_HZ,
    Block,
    Samples,
    Source,
    StreamInfo,
    check_block,
)

_IMPOSSIBLE_UV = 1e7  # Ten volts: a corrupt number, whatever the amplifier.


@dataclass(slots=True)
class ChainOutput:
    """What one push completed.

    Attributes:
        cleaned: At 256 Hz, indexed from the start of the stream. Gaps stay gaps.
        bad_seconds: Each is reported no later than its cleaned samples.
        faults: In order. Each is held until every whole second up to its time is settled,
            so that faults and windows interleave in the same way for any chunking.
        settled: No cleaned sample before this index is still to come.
        filtered: The same signal before the denoiser, and so up to a second sooner.
    """

    cleaned: list[Block] = field(default_factory=list)
    bad_seconds: list[BadSecond] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    settled: int = 0
    filtered: list[Block] = field(default_factory=list)


class Chain:
    """Quality, resampling, band-pass, notch and denoiser. Nothing is joined across a gap.

    Args:
        info: The stream, after any choice of channels.
        denoiser: None for the filters alone.
        engine: Runs the denoiser; by default the fastest.
        start: The sample that is expected first. A later one opens with a gap.
    """

    def __init__(
        self,
        info: StreamInfo,
        denoiser: DenoiserModel | None,
        engine: Engine | None = None,
        *,
        start: int = 0,
    ) -> None:
        _check(info)
        self.info = info
        count = len(info.channels)
        self._resampler = Resampler(count, info.rate_hz)
        self._filter = IirFilter(count, info.mains_hz)
        self._denoiser = denoiser and Denoiser(denoiser, info.channels, engine or choose_engine())
        self._quality = QualityMonitor(info, RATE_HZ / self._resampler.ratio)
        self._held: list[Fault] = []
        self._in_gap = False
        self._last_good = np.zeros((count, 1), np.float32)
        self._position = self._next = self._gap_from = 0
        self._restart(start, earliest=0)

    @property
    def electrodes(self) -> list[ElectrodeSignal]:
        """Each channel's present signal."""
        if self._in_gap:
            return [ElectrodeSignal(name, None, FaultCode.GAP) for name in self.info.channels]
        return self._quality.electrodes

    @property
    def due(self) -> int:
        """No whole second can be settled, and no fault released, before this sample has come."""
        if self._in_gap:
            return 0
        steps = -((self._next % RATE_HZ - RATE_HZ) // STEP)
        if self.info.rate_hz == RATE_HZ:
            return self._next_filtered + steps * STEP - 1
        return self._position + self._resampler.needs(steps)

    def push(self, block: Block) -> ChainOutput:
        """Take the next block, of any length."""
        samples = self._accept(block)
        output = ChainOutput()
        if block.start > self._position:
            if not self._in_gap:
                self._flush(output)
                self._held.append(self._gap_fault(self._position, active=True))
                self._gap_from = self._next + 1
            self._restart(block.start, earliest=self._gap_from)
            self._in_gap = True
        if samples.shape[1]:
            if self._in_gap:
                self._held.append(self._gap_fault(block.start, active=False))
                self._in_gap = False
            self._position = block.end
            samples, missing = self._hold_missing(samples)
            output.bad_seconds, faults = self._quality.push(samples, missing)
            self._held += faults
            self._denoise(self._filter.push(self._resampler.push(samples)), output)
        return self._release(output, before_s=self._next // RATE_HZ + 1)

    def finish(self) -> ChainOutput:
        """Return what the look-ahead still holds, when the stream ends."""
        output = ChainOutput()
        self._flush(output)
        return self._release(output, before_s=math.inf)

    def _accept(self, block: Block) -> Samples:
        samples = np.asarray(block.samples_uv)
        if samples.dtype != np.float32:
            with np.errstate(over="ignore"):
                samples = samples.astype(np.float32)
        check_block(block.start, samples.shape, len(self.info.channels), self._position)
        return samples

    def _restart(self, position: int, earliest: int) -> None:
        self._position = position
        # A gap shorter than one output sample must still show as a gap.
        self._next = self._next_filtered = max(earliest, round(position * self._resampler.ratio))
        self._quality.restart(position)

    def _gap_fault(self, position: int, *, active: bool) -> Fault:
        return Fault(position / self.info.rate_hz, FaultCode.GAP, active)

    def _hold_missing(self, samples: Samples) -> tuple[Samples, NDArray[np.bool_] | None]:
        """Put the last good value in place of each NaN, which would stay in a filter for ever."""
        missing = None
        if not np.abs(samples).max() < _IMPOSSIBLE_UV:
            missing = ~(np.abs(samples) < _IMPOSSIBLE_UV)
            index = np.where(missing, 0, np.arange(1, samples.shape[1] + 1))
            joined = np.concatenate((self._last_good, samples), axis=1)
            samples = np.take_along_axis(joined, np.maximum.accumulate(index, axis=1), axis=1)
        self._last_good = samples[:, -1:].copy()
        return samples, missing

    def _flush(self, output: ChainOutput) -> None:
        self._denoise(self._filter.push(self._resampler.finish()), output)
        self._denoise(self._filter.finish(), output)
        if self._denoiser:
            self._emit(self._denoiser.finish(), output)

    def _denoise(self, filtered: Samples, output: ChainOutput) -> None:
        if filtered.shape[1]:
            output.filtered.append(Block(self._next_filtered, filtered))
            self._next_filtered += filtered.shape[1]
            self._emit(self._denoiser.push(filtered) if self._denoiser else filtered, output)

    def _emit(self, samples: Samples, output: ChainOutput) -> None:
        if samples.shape[1]:
            output.cleaned.append(Block(self._next, samples))
            self._next += samples.shape[1]

    def _release(self, output: ChainOutput, before_s: float) -> ChainOutput:
        output.settled = self._next
        if self._held:
            output.faults = [fault for fault in self._held if fault.t < before_s]
            del self._held[: len(output.faults)]
        return output


def run_chain(
    source: Source, denoiser: DenoiserModel | None, engine: Engine | None = None
) -> Iterator[ChainOutput]:
    """Stream a whole source through a `Chain`."""
    chain = Chain(source.info, denoiser, engine)
    for block in source.blocks():
        yield chain.push(block)
    yield chain.finish()


def clean_array(
    samples_uv: Samples,
    info: StreamInfo,
    denoiser: DenoiserModel | None = None,
    engine: Engine | None = None,
) -> Samples:
    """Stream one gapless array, shape (channels, n), through a `Chain`."""
    chain = Chain(info, denoiser, engine)
    blocks = chain.push(Block(0, samples_uv)).cleaned + chain.finish().cleaned
    return np.concatenate([block.samples_uv for block in blocks], axis=1)


def _check(info: StreamInfo) -> None:
    if not 1 <= len(info.channels) <= MAX_CHANNELS:
        raise InputError(
            f"the source has {len(info.channels)} EEG channels, and the chain takes 1 to "
            f"{MAX_CHANNELS}: choose some with --channels"
        )
    if not MIN_RATE_HZ <= info.rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"the source is sampled at {info.rate_hz:g} Hz: record at {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ} Hz"
        )
