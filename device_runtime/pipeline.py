"""The signal path for one bundle on one engine. It is replaced whole when either changes."""

from dataclasses import dataclass

from device_runtime.detection.detector import Detector, load_detector
from device_runtime.dsp.chain import Chain, ChainOutput
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.dsp.montage import Montage
from device_runtime.dsp.quality import ElectrodeSignal
from device_runtime.dsp.windows import SignalWindow, WindowCutter
from device_runtime.events import Fault, Seizure
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.stream import Block, StreamInfo


@dataclass(frozen=True)
class ScoredWindow:
    """A window, and its probability of being preictal if it is usable and there is a model."""

    window: SignalWindow
    probability: float | None


class Pipeline:
    """Montage, chain, windows and networks.

    Args:
        bundle: Chooses the channels and the denoiser. None takes all, and the shipped one.
        info: The source.
        engine: None runs no network, and only watches the signal.
        start: The sample that is expected first.
    """

    def __init__(
        self, bundle: Bundle | None, info: StreamInfo, engine: Engine | None, start: int
    ) -> None:
        if bundle:
            bundle.check_rate(info.rate_hz)
        self._montage = Montage(info, bundle.channels if bundle else None)
        denoiser = None if engine is None else bundle.denoiser if bundle else load_denoiser()
        self._chain = Chain(self._montage.info, denoiser, engine, start=start)
        self._window_s = (bundle.policy if bundle else AlarmPolicy()).window_s
        channels, start_s = self._montage.info.channels, start / info.rate_hz
        self._cutter = WindowCutter(channels, self._window_s, start_s=start_s)
        self._predictor = bundle.predictor(engine) if bundle and engine else None
        self._predicted_t = start_s
        self._detector = Detector(load_detector(), channels, engine, start_s) if engine else None

    @property
    def electrodes(self) -> list[ElectrodeSignal]:
        """Each channel's present signal."""
        return self._chain.electrodes

    def push(self, block: Block) -> list[ScoredWindow | Fault | Seizure]:
        """What this block completes, in the order of the stream."""
        return self._classify(self._chain.push(self._montage.apply(block)))

    def finish(self) -> list[ScoredWindow | Fault | Seizure]:
        """What the look-ahead still holds."""
        return self._classify(self._chain.finish())

    def _classify(self, output: ChainOutput) -> list[ScoredWindow | Fault | Seizure]:
        results: list[ScoredWindow | Fault | Seizure] = [
            ScoredWindow(window, self._predict(window)) for window in self._cutter.push(output)
        ]
        if self._detector:
            results += self._detector.push(output)
        results += output.faults
        return sorted(results, key=_known_at)  # Stable: on a tie, the order above.

    def _predict(self, window: SignalWindow) -> float | None:
        if self._predictor is None or window.samples_uv is None:
            return None
        self._predictor.skip(round((window.t - self._predicted_t) / self._window_s) - 1)
        self._predicted_t = window.t
        return self._predictor.predict(window.samples_uv)


def _known_at(result: ScoredWindow | Fault | Seizure) -> float:
    if isinstance(result, ScoredWindow):
        return result.window.t
    return result.detected_t if isinstance(result, Seizure) else result.t
