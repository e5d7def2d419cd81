"""Some channels' way through one chain. Without an engine it still filters, and judges them."""

import math
from collections.abc import Callable
from dataclasses import replace

from device_runtime.dsp.chain import Chain, ChainOutput
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.dsp.montage import Montage
from device_runtime.errors import EngineError
from device_runtime.events import Fault, FaultCode
from device_runtime.inference.engines import Engine, Network
from device_runtime.stream import Block
from device_runtime.supervision.fallback import Fallback


class Lane:
    """A montage and a chain.

    Args:
        mains_hz: What is notched. None notches 50 and 60 Hz.
        start: The sample that is expected first.

    Attributes:
        denoised_since_s: From when its output is what the networks were trained on.
    """

    def __init__(
        self,
        montage: Montage,
        denoiser: DenoiserModel | None,
        mains_hz: float | None,
        engine: Engine,
        start: int,
        report: Callable[[str], None],
    ) -> None:
        self.info = replace(montage.info, mains_hz=mains_hz)
        self.denoised_since_s = math.inf
        self.fallback = Fallback(self._build, engine, report, EngineError)
        self._montage, self._denoiser, self._position = montage, denoiser, start
        self._faults: dict[FaultCode, Fault] = {}
        self._ended: list[Fault] = []

    def start(self, *, strict: bool) -> None:
        """Load the denoiser. See `Fallback.start`."""
        self.fallback.start(self._now_s, strict=strict)
        if self.fallback.part is None:
            self._build(None)

    def push(self, block: Block) -> ChainOutput:
        """Take the source's next block."""
        block = self._montage.apply(block)
        output = self._run(lambda chain: chain.push(block))
        self._position = block.end
        return output

    def finish(self) -> ChainOutput:
        """What the look-ahead still holds."""
        return self._run(Chain.finish)

    def end_faults(self) -> list[Fault]:
        """End the standing faults: the next chain would raise them again, but never end them."""
        faults, self._faults = self._faults.values(), {}
        return [replace(fault, t=self._now_s, active=False) for fault in faults if fault.active]

    @property
    def _now_s(self) -> float:
        return self._position / self.info.rate_hz

    def _run(self, work: Callable[[Chain], ChainOutput]) -> ChainOutput:
        output = self.fallback.run(self._now_s, work)
        if output is None:
            output = work(self.chain if self.denoised_since_s == math.inf else self._build(None))
        for fault in output.faults:
            self._faults[fault.code] = fault
        if self._ended:
            output.faults[:0], self._ended = self._ended, []
        return output

    def _build(self, engine: Engine | None) -> Chain:
        denoiser = self._denoiser if engine else None
        if engine and denoiser:
            engine = as_verified(engine, denoiser.network)
        self.chain = Chain(self.info, denoiser, engine, start=self._position)
        self.denoised_since_s = self._now_s if engine else math.inf
        self._ended += self.end_faults()
        return self.chain


def as_verified(engine: Engine, network: Network) -> Engine:
    """A network deploys float when its int8 file failed its checks, and no setting undoes that."""
    return replace(engine, precision=None) if network.precision == "float" else engine
