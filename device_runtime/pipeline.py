"""The signal path for one bundle: chains, windows and networks. A new bundle gets a new one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from device_runtime.detection.detector import Detector
from device_runtime.detection.model import DetectorModel, load_detector
from device_runtime.dsp.chain import ChainOutput
from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.dsp.montage import Montage, widest_montage
from device_runtime.dsp.windows import SignalWindow, WindowCutter
from device_runtime.errors import InputError
from device_runtime.events import Detection, Fault
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.predictor import Predictor
from device_runtime.stream import RATE_HZ, Block, StreamInfo
from device_runtime.supervision.fallback import Fallback
from device_runtime.supervision.gatherer import Gatherer
from device_runtime.supervision.lane import Lane, as_verified
from device_runtime.supervision.traces import Traces


@dataclass(frozen=True)
class ScoredWindow:
    """A window, and its probability of being preictal if it is usable and there is a model."""

    window: SignalWindow
    probability: float | None


Result = ScoredWindow | Detection | Fault


class Pipeline:
    """Gives every channel to the detector, and the bundle's channels to its predictor.

    One chain serves both when it would do the same for each. Otherwise the bundle has its own,
    since it must see exactly what it was trained on. Call `continue_from` before `push`.

    Args:
        detector: None watches only the bundle's channels.
        start: The sample that is expected first.
        strict: Raise if a denoiser or the predictor does not load on ``engine``. Otherwise only
            a bundle that fails where the shipped denoiser works is raised.

    Attributes:
        watched: The lane of every channel.
    """

    def __init__(
        self,
        bundle: Bundle | None,
        detector: DetectorModel | None,
        info: StreamInfo,
        engine: Engine,
        start: int = 0,
        strict: bool = True,
    ) -> None:
        self._recoveries: list[str] = []
        self._start_s = self._detected_s = start / info.rate_hz
        self._detector_model = detector
        self._held: list[Result] = []
        self._gatherer, self._due = Gatherer(len(info.channels), start), 0
        self.watched, self._own = self._lanes(bundle, info, engine, start)
        self.watched.start(strict=strict)
        self.traces = Traces(len(self.watched.info.channels))
        self._window_s = (bundle.policy if bundle else AlarmPolicy()).window_s
        self._predictor = self._start_predictor(bundle, self.engine, strict) if bundle else None

    def continue_from(self, decided_t: float, seizure: Mapping[str, Any] | None) -> None:
        """Report no window that ends by ``decided_t``, and do not mark this seizure again."""
        self._predicted_t = max(self._start_s, decided_t)
        channels = self._own.info.channels
        self._cutter = WindowCutter(channels, self._window_s, start_s=self._predicted_t)
        self._seizure = seizure
        self._detector = Fallback(self._build_detector, self.engine, self._recoveries.append)
        if self._detector_model:
            self._detector.start(self._start_s, strict=False)

    def resume(self, t: float) -> None:
        """The device was off until ``t``. If no EEG follows, windows must still show that."""
        self._cutter.resume(t)

    @property
    def engine(self) -> Engine:
        """The one that the denoiser runs on."""
        return self.watched.fallback.engine

    @property
    def engine_trouble(self) -> str | None:
        """Why a denoiser or the predictor works on no engine."""
        trouble = self.watched.fallback.trouble or self._own.fallback.trouble
        return trouble or (self._predictor.trouble if self._predictor else None)

    @property
    def detector_trouble(self) -> str | None:
        """Why the detector works on no engine, although the denoiser does."""
        return self._detector.trouble if self.watched.fallback.part else None

    @property
    def detecting(self) -> bool:
        """Whether the detector and its denoiser both work."""
        return self._detector.part is not None and self.watched.fallback.part is not None

    @property
    def seizure(self) -> dict[str, Any] | None:
        """The detector's snapshot."""
        if self._detector.part:
            return self._detector.part.snapshot()
        return None if self._seizure is None else dict(self._seizure)

    def take_recovery(self) -> str | None:
        """Why a network has moved to the other engine, if one has and that is news."""
        return self._recoveries.pop(0) if self._recoveries else None

    def push(self, block: Block) -> list[Result]:
        """What this block completes, in the order of the stream."""
        results: list[Result] = []
        for ready in self._gatherer.push(block, self._due):
            results += self._process(ready)
        return results

    def finish(self, *, end_seizure: bool) -> list[Result]:
        """What the look-ahead still holds."""
        results = [result for ready in self._gatherer.take() for result in self._process(ready)]
        self._due = 0
        watched = self.watched.finish()
        own = watched if self._own is self.watched else self._own.finish()
        results += self._results(watched, own, math.inf)
        if end_seizure and self._detector.part:
            results += self._detector.part.finish()
        return results

    def swap_detector(self, model: DetectorModel) -> None:
        """Use another detector from now on, or raise and change nothing."""
        self._seizure = self.seizure
        detector = self._make_detector(model, self.engine) if self.watched.fallback.part else None
        self._detector_model = model
        self._detector = Fallback(self._build_detector, self.engine, self._recoveries.append)
        self._detector.part = detector

    def _lanes(
        self, bundle: Bundle | None, info: StreamInfo, engine: Engine, start: int
    ) -> tuple[Lane, Lane]:
        def lane(montage: Montage, denoiser: DenoiserModel | None, mains_hz: float | None) -> Lane:
            return Lane(montage, denoiser, mains_hz, engine, start, self._recoveries.append)

        if bundle is None:
            every = lane(Montage(info, None), load_denoiser(), info.mains_hz)
            return every, every
        bundle.check_rate(info.rate_hz)
        chosen, notch_hz = Montage(info, bundle.channels), bundle.notch_hz
        mains_hz = info.mains_hz if not notch_hz else notch_hz[0] if len(notch_hz) == 1 else None
        own = lane(chosen, bundle.denoiser, mains_hz)
        serves_both = (
            sorted(chosen.info.channels) == sorted(info.channels)
            and (bundle.denoiser and bundle.denoiser.id) == load_denoiser().id
            and (None in (mains_hz, info.mains_hz) or mains_hz == info.mains_hz)
        )
        if serves_both or self._detector_model is None:
            return own, own
        return lane(widest_montage(info, chosen), load_denoiser(), info.mains_hz), own

    def _start_predictor(self, bundle: Bundle, engine: Engine, strict: bool) -> Fallback[Predictor]:
        if self._own is not self.watched:
            self._own.fallback.engine = engine
            self._own.start(strict=strict)
        predictor = Fallback(bundle.predictor, engine, self._recoveries.append)
        predictor.start(self._start_s, strict=strict)
        error = self._own.fallback.error or predictor.error
        if error and self.watched.fallback.part:
            raise error
        return predictor

    def _build_detector(self, engine: Engine) -> Detector:
        return self._make_detector(self._detector_model or load_detector(), engine)

    def _make_detector(self, model: DetectorModel, engine: Engine) -> Detector:
        where = self.watched.info.channels, as_verified(engine, model.network), self._detected_s
        try:
            return Detector(model, *where, restore=self._seizure)
        except InputError:  # Marking one seizure twice is better than marking none.
            return Detector(model, *where, restore=None)

    def _process(self, block: Block) -> list[Result]:
        watched = self.watched.push(block)
        own = watched if self._own is self.watched else self._own.push(block)
        self.traces.push(watched)
        self._due = min(self.watched.chain.due, self._own.chain.due)
        # Two denoisers can differ in delay, so the results of the quicker one wait.
        return self._results(watched, own, min(watched.settled, own.settled) // RATE_HZ + 1)

    def _results(self, watched: ChainOutput, own: ChainOutput, before_s: float) -> list[Result]:
        held = self._held
        for window in self._cutter.push(own):
            held.append(ScoredWindow(window, self._predict(window)))
        if self._detector_model:
            held += self._detect(watched)
        held += watched.faults
        if not held:
            return []
        held.sort(key=_order)
        ready = sum(_order(result)[0] < before_s for result in held)
        self._held = held[ready:]
        return held[:ready]

    def _predict(self, window: SignalWindow) -> float | None:
        samples_uv = window.samples_uv
        denoised = window.t - self._window_s >= self._own.denoised_since_s - 1 / RATE_HZ
        if self._predictor is None or samples_uv is None or not denoised:
            return None
        skipped = round((window.t - self._predicted_t) / self._window_s) - 1
        self._predicted_t = window.t

        def predict(predictor: Predictor) -> float:
            predictor.skip(skipped)
            return predictor.predict(samples_uv)

        return self._predictor.run(window.t, predict)

    def _detect(self, output: ChainOutput) -> list[Detection]:
        if self.watched.fallback.part is None:
            output = ChainOutput(settled=output.settled)  # It never met EEG that is only filtered.
        events = self._detector.run(self._detected_s, lambda detector: detector.push(output))
        self._detected_s = output.settled / RATE_HZ
        if events or self._seizure:  # For its successor, if it should fail.
            self._seizure = self.seizure
        return events or []


def _order(result: Result) -> tuple[float, int]:
    """When it was known, and its place among what was known at the same time."""
    if isinstance(result, ScoredWindow):
        return result.window.t, 0
    return (result.t, 2) if isinstance(result, Fault) else (result.detected_t, 1)
