"""The synchronous core: push a block, get events. Its only clock is the stream."""

from collections.abc import Mapping, Sequence
from typing import Any

from device_runtime.detection.model import DetectorModel, load_detector
from device_runtime.dsp.montage import Montage
from device_runtime.dsp.quality import ElectrodeSignal
from device_runtime.events import Event, Fault, FaultCode, Seizure
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.pipeline import Pipeline, Result, ScoredWindow
from device_runtime.stream import Block, StreamInfo
from device_runtime.supervision.decider import Decider
from device_runtime.supervision.deployment import Deployment, engine_for
from device_runtime.supervision.traces import Traces


class Advisor:
    """Turns a stream of EEG into windows, alarms, faults and seizure marks.

    Args:
        bundle: The patient's model. With None, risk stays unknown, and faults and seizure marks
            are still reported.
        info: The source's channels and rate.
        engine: ``"onnx"``, ``"tflite"`` or an `Engine`; by default the fastest that fits.
        channels: The electrodes that may be used; by default all.
        alert_unvalidated: Let a bundle that failed its gate raise real alarms, not shadow ones.
        first_alarm_id: The lowest id to give an alarm.
        restore: A `snapshot` to continue from. The time until the first block is a gap.
        follow_seizures: Also report `Sustained`, `Prolonged` and `SeizureEnd`. A loop that was
            written for the other four events would take them for something else.
        deployment: For the service.

    Attributes:
        decider: For the service, which knows more of the time than the stream does.
        lacks_bundle: Set by the service while a bundle that should be running is not.
    """

    def __init__(
        self,
        bundle: Bundle | None,
        info: StreamInfo,
        *,
        engine: Engine | str | None = None,
        channels: Sequence[str] | None = None,
        alert_unvalidated: bool = False,
        first_alarm_id: int = 1,
        restore: Mapping[str, Any] | None = None,
        follow_seizures: bool = False,
        deployment: Deployment | None = None,
    ) -> None:
        self._selection = Montage(info, channels) if channels else None
        self._info = self._selection.info if self._selection else info
        self._alert_unvalidated, self._follow_seizures = alert_unvalidated, follow_seizures
        self._deployment = deployment or Deployment()
        self._bundle, self._detector = bundle, load_detector() if self._deployment.detects else None
        self.lacks_bundle = False
        self.decider = Decider(bundle, self._alerts(bundle), restore)
        state = self.decider.state
        state.next_alarm_id = max(state.next_alarm_id, first_alarm_id)
        self._position = round(state.t * self._info.rate_hz)
        self._restored, self._started = restore is not None, False
        self._faults: dict[FaultCode, Fault] = {}
        self._queued: list[Event] = []
        if state.blind:
            self._queued.append(Fault(state.t, FaultCode.BLIND, True, detail=state.blind))
        if not isinstance(engine, Engine):
            engine = choose_engine(engine or engine_for(bundle))
        self._pipeline = self._build(bundle, engine, state.seizure)

    @property
    def engine(self) -> str:
        """The name of the engine in use."""
        return self._pipeline.engine.name

    @property
    def electrodes(self) -> list[ElectrodeSignal]:
        """The present signal of each channel in use."""
        return self._pipeline.watched.chain.electrodes

    @property
    def detecting(self) -> bool:
        """Whether the seizure detector is running."""
        return self._pipeline.detecting

    @property
    def traces(self) -> Traces:
        """The last seconds of those channels, before and after the denoiser."""
        return self._pipeline.traces

    def push(self, block: Block) -> list[Event]:
        """Take the next block. Any chunking of a stream gives the same events, in the same order.

        A network that fails is a fault, not an exception: the other engine takes over, or else
        the rest goes on without it, and it is tried again each minute.
        """
        if self._selection:
            block = self._selection.apply(block)
        if not self._started:
            self._begin(block.start)
        results = self._pipeline.push(block)
        self._position = block.end
        self.decider.state.t = block.end / self._info.rate_hz
        return self._events(results)

    def finish(self) -> list[Event]:
        """Return the events that the look-ahead still holds, when the stream ends."""
        return self._events(self._pipeline.finish(end_seizure=True))

    def swap(self, bundle: Bundle | None) -> None:
        """Use another bundle from now on. One that fails or does not fit changes nothing.

        Its firing power starts from nothing, but the last alarm's refractory period runs on.
        """
        old = self._pipeline
        new = self._build(bundle, old.engine, None)
        # The old bundle's last window may hold an alarm.
        self._queued = self._events([*old.finish(end_seizure=False), *old.watched.end_faults()])
        new.continue_from(self.decider.state.decided_t, old.seizure)
        self._pipeline, self._bundle = new, bundle
        self.decider.use(bundle, self._alerts(bundle))

    def swap_detector(self, detector: DetectorModel) -> None:
        """Use another seizure detector from now on. One that fails changes nothing."""
        self._pipeline.swap_detector(detector)
        self._detector = detector

    def snapshot(self) -> dict[str, Any]:
        """What a restart needs, as JSON values."""
        return self.decider.snapshot(self._pipeline.seizure)

    def _alerts(self, bundle: Bundle | None) -> bool:
        return bundle is not None and (
            self._alert_unvalidated or self._deployment.trusts(bundle, self._info)
        )

    def _build(
        self, bundle: Bundle | None, engine: Engine, seizure: dict[str, Any] | None
    ) -> Pipeline:
        strict = not (self._deployment.keep_going or (self._started and bundle is self._bundle))
        pipeline = Pipeline(bundle, self._detector, self._info, engine, self._position, strict)
        pipeline.continue_from(self.decider.state.decided_t, seizure)
        return pipeline

    def _begin(self, start: int) -> None:
        self._started = True
        self.decider.resume(start / self._info.rate_hz)
        if not self._restored and start > self._position:  # A stream may begin anywhere.
            self._position = start
            self._pipeline = self._build(self._bundle, self._pipeline.engine, None)
        self._pipeline.resume(start / self._info.rate_hz)

    def _events(self, results: list[Result]) -> list[Event]:
        events, self._queued = self._queued, []
        for result in results:
            if isinstance(result, ScoredWindow):
                events += self._decide(result)
            elif isinstance(result, Fault):
                events.append(self._note(result))
            elif self._follow_seizures or isinstance(result, Seizure):
                events.append(result)
        return events + self._failures(self.decider.state.t)

    def _decide(self, scored: ScoredWindow) -> list[Event]:
        window, pipeline = scored.window, self._pipeline
        events = self._failures(window.t)
        if FaultCode.ENGINE in self._faults and window.usable and not pipeline.engine_trouble:
            events.append(self._note(Fault(window.t, FaultCode.ENGINE, False)))
        events += self.decider.decide(window, scored.probability)
        return events + self.decider.look(window, self._hindrance(scored))

    def _hindrance(self, scored: ScoredWindow) -> str | None:
        """Why this window could bring no alarm."""
        if self.lacks_bundle and self._bundle is None:
            return "the model's file cannot be used"
        usable = scored.window.usable
        if (
            self._bundle
            and scored.probability is None
            and (usable or self._pipeline.engine_trouble)
        ):
            return "the model does not run"
        relied_on = self._deployment.seizures_sound or not self.decider.alerts
        if relied_on and self._detector and not self._pipeline.detecting:
            return "the seizure detector does not run"
        if not usable:
            return "no EEG is arriving" if FaultCode.GAP in self._faults else "the signal is bad"
        return None

    def _failures(self, t: float) -> list[Event]:
        """The changes in the networks' faults. An engine's fault ends only with a good window."""
        pipeline, events = self._pipeline, list[Event]()
        engine = pipeline.take_recovery() or pipeline.engine_trouble
        if engine and FaultCode.ENGINE not in self._faults:
            events.append(self._note(Fault(t, FaultCode.ENGINE, True, detail=engine)))
        detector = pipeline.detector_trouble
        if bool(detector) != (FaultCode.DETECTOR in self._faults):
            events.append(
                self._note(Fault(t, FaultCode.DETECTOR, bool(detector), detail=detector or ""))
            )
        return events

    def _note(self, fault: Fault) -> Fault:
        if fault.active:
            self._faults[fault.code] = fault
        else:
            self._faults.pop(fault.code, None)
        return fault
