"""The synchronous core: push a block, get events. Its only clock is the stream."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from device_runtime.detection.detector import SAME_MARK_S
from device_runtime.dsp.montage import Montage
from device_runtime.dsp.quality import ElectrodeSignal
from device_runtime.dsp.windows import SignalWindow
from device_runtime.errors import EngineError, InputError
from device_runtime.events import Alarm, Event, Fault, FaultCode, Seizure, Window
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine, choose_engine, installed_engines
from device_runtime.pipeline import Pipeline, ScoredWindow
from device_runtime.prediction.firing_power import AlarmPolicy, FiringPower
from device_runtime.stream import Block, StreamInfo

_SNAPSHOT_VERSION = 1
_RETRY_ENGINE_S = 60


class Advisor:
    """Turns a stream of EEG into windows, alarms, faults and seizure marks.

    Args:
        bundle: The patient's model. With None, risk stays unknown, and faults and seizure marks
            are still reported.
        info: The source's channels and rate.
        engine: ``"onnx"``, ``"tflite"`` or an `Engine`; by default the fastest.
        channels: The electrodes that may be used; by default all.
        alert_unvalidated: Let a bundle that failed its gate raise real alarms, not shadow ones.
        first_alarm_id: The lowest id to give an alarm.
        restore: A `snapshot` to continue from. The time until the first block is a gap.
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
    ) -> None:
        self._selection = Montage(info, channels) if channels else None
        self._info = self._selection.info if self._selection else info
        self._bundle = bundle
        self._alert_unvalidated = alert_unvalidated
        self._next_alarm_id = first_alarm_id
        self._power = FiringPower(bundle.policy if bundle else AlarmPolicy())
        self._last_was_shadow = False
        self._last_mark_t = -SAME_MARK_S - 1.0
        self._position = 0
        self._started = restore is not None
        self._signal_faults: dict[FaultCode, Fault] = {}
        self._queued: list[Event] = []
        self._engine_failed = False
        self._retry_at_s = math.inf
        if restore is not None:
            self._restore(restore)
        self._engine = engine if isinstance(engine, Engine) else choose_engine(engine)
        self._pipeline = Pipeline(bundle, self._info, self._engine, self._position)

    @property
    def engine(self) -> str:
        """The name of the engine in use."""
        return self._engine.name

    @property
    def electrodes(self) -> list[ElectrodeSignal]:
        """The present signal of each channel in use."""
        return self._pipeline.electrodes

    def push(self, block: Block) -> list[Event]:
        """Take the next block. Any chunking of a stream gives the same events, in the same order.

        An engine that fails is a fault, not an exception: the other engine takes over, or else
        signal quality is still watched and the engines are tried again each minute.
        """
        if self._selection:
            block = self._selection.apply(block)
        if not self._started and block.start > self._position:
            self._position = block.start  # A stream may begin anywhere.
            self._recover(self._engine)
        self._started = True
        if self._now_s >= self._retry_at_s:
            self._recover(self._engine)
        results = self._process(block)
        self._position = block.end
        return self._events(results)

    def finish(self) -> list[Event]:
        """Return the events that the look-ahead still holds, when the stream ends."""
        try:
            return self._events(self._pipeline.finish())
        except EngineError as error:
            self._report_engine(error)
            return self._events([])

    def swap(self, bundle: Bundle | None) -> None:
        """Use another bundle from now on. One that fails or does not fit changes nothing.

        Its firing power starts from nothing, but the last alarm's refractory period runs on.
        """
        pipeline = Pipeline(bundle, self._info, self._engine, self._position)
        self._queued = self.finish()  # The old bundle's last window may hold an alarm.
        self._install(pipeline)
        self._retry_at_s = math.inf
        last_alarm_t = self._power.last_alarm_t
        if bundle is None or self._bundle is None or bundle.id != self._bundle.id:
            self._power = FiringPower(bundle.policy if bundle else AlarmPolicy())
        self._power.last_alarm_t = last_alarm_t
        self._bundle = bundle
        self._forget_shadow_alarm()

    def snapshot(self) -> dict[str, Any]:
        """What a restart needs, as JSON values."""
        return {
            "version": _SNAPSHOT_VERSION,
            "t": self._now_s,
            "next_alarm_id": self._next_alarm_id,
            "last_was_shadow": self._last_was_shadow,
            "last_mark_t": self._last_mark_t,
            "model": self._model_key(),
            "firing_power": self._power.snapshot(),
        }

    @property
    def _now_s(self) -> float:
        return self._position / self._info.rate_hz

    @property
    def _shadow(self) -> bool:
        return not (self._alert_unvalidated or (self._bundle and self._bundle.validated))

    def _model_key(self) -> list[Any]:
        return [self._bundle.id if self._bundle else None, *asdict(self._power.policy).values()]

    def _forget_shadow_alarm(self) -> None:
        # Nobody heard it, so its refractory period must not silence a model that may alert.
        if self._last_was_shadow and not self._shadow:
            self._power.last_alarm_t = None

    def _restore(self, snapshot: Mapping[str, Any]) -> None:
        try:
            if snapshot["version"] != _SNAPSHOT_VERSION:
                raise ValueError(f"version {snapshot['version']}")
            self._position = max(0, round(snapshot["t"] * self._info.rate_hz))
            self._next_alarm_id = max(self._next_alarm_id, int(snapshot["next_alarm_id"]))
            if snapshot["model"] == self._model_key():
                self._power.restore(snapshot["firing_power"])
            last_alarm_t = snapshot["firing_power"]["last_alarm_t"]
            self._power.last_alarm_t = None if last_alarm_t is None else float(last_alarm_t)
            self._last_mark_t = float(snapshot["last_mark_t"])
            self._last_was_shadow = bool(snapshot["last_was_shadow"])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the saved state is unusable ({error}): start without it") from error
        self._forget_shadow_alarm()

    def _process(self, block: Block) -> list[ScoredWindow | Fault | Seizure]:
        for attempt in range(len(installed_engines())):
            try:
                return self._pipeline.push(block)
            except EngineError as error:
                self._report_engine(error)
                others = [name for name in installed_engines() if name != self._engine.name]
                if attempt or not others:
                    break
                self._recover(replace(self._engine, name=others[0]))
        self._recover(None)
        return self._pipeline.push(block)

    def _recover(self, engine: Engine | None) -> None:
        """Start a new pipeline here. With no engine that works, it runs no network."""
        try:
            pipeline = Pipeline(self._bundle, self._info, engine, self._position)
        except EngineError as error:
            self._report_engine(error)
            engine, pipeline = None, Pipeline(self._bundle, self._info, None, self._position)
        self._install(pipeline)
        self._engine = engine or self._engine
        self._retry_at_s = math.inf if engine else self._now_s + _RETRY_ENGINE_S

    def _install(self, pipeline: Pipeline) -> None:
        # The new pipeline raises these again if they still hold; it would never end them.
        for fault in self._signal_faults.values():
            if fault.active:
                self._queued.append(replace(fault, t=self._now_s, active=False))
        self._signal_faults = {}
        self._pipeline = pipeline

    def _report_engine(self, error: EngineError) -> None:
        if not self._engine_failed:
            self._queued.append(Fault(self._now_s, FaultCode.ENGINE, True, detail=str(error)))
        self._engine_failed = True

    def _events(self, results: list[ScoredWindow | Fault | Seizure]) -> list[Event]:
        events, self._queued = self._queued, []
        for result in results:
            if isinstance(result, ScoredWindow):
                events += self._decide(result.window, result.probability)
            elif isinstance(result, Fault):
                events.append(result)
                self._signal_faults[result.code] = result
            # A new pipeline does not know that the old one marked the seizure under way.
            elif result.t - self._last_mark_t >= SAME_MARK_S:
                events.append(result)
                self._last_mark_t = result.detected_t
        return events

    def _decide(self, window: SignalWindow, probability: float | None) -> list[Event]:
        power, policy = self._power, self._power.policy
        events: list[Event] = []
        if self._engine_failed and window.usable and self._retry_at_s == math.inf:
            self._engine_failed = False
            events.append(Fault(window.t, FaultCode.ENGINE, False))
        if window.spoilt_since_s is not None:
            power.retract(window.spoilt_since_s)
        fired = power.update(window.t, None if probability is None else probability >= 0.5)
        events.append(Window(window.t, window.usable, probability, power.value, power.risk))
        if fired:
            self._last_was_shadow = shadow = self._shadow
            events.append(Alarm(window.t, self._next_alarm_id, shadow, policy.sph_s, policy.sop_s))
            self._next_alarm_id += 1
        return events
