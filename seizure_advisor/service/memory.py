"""The service's use of a state folder: what it stores each turn, and what it finds at a start."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from device_runtime.advisor import Advisor
from device_runtime.errors import InputError
from device_runtime.events import Fault, FaultCode
from device_runtime.inference.bundle import Bundle
from device_runtime.prediction.track_record import track_record
from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.clock import ClockReading, SystemClock
from device_runtime.state.journal import Journal
from device_runtime.state.store import Store
from firmware_bridge import Bridge
from seizure_advisor.service.timekeeper import RECENT_ANCHORS, Timekeeper

T = TypeVar("T")
_log = logging.getLogger(__name__)


class Memory:
    """A store and its clock.

    Attributes:
        restored: The last run's checkpoint.
        model_failure: Why the running bundle has clearly failed, as of the last `judge`.
    """

    def __init__(self, store: Store, paced: bool, clock: Callable[[], ClockReading] | None) -> None:
        self.store, self.restored = store, store.journal.restored
        earlier = store.journal.anchors(RECENT_ANCHORS)
        self.time = Timekeeper(clock or SystemClock(), self.restored, store.end_t, paced, earlier)
        self.model_failure: str | None = None
        self._bridge_snapshot: dict[str, Any] | None = None
        self._bridge_snapshot_s = 0.0
        self._credited_s = 0.0

    @property
    def bridge_age_s(self) -> float:
        """How old the bridge's restored snapshot was at this start, as far as is known."""
        if self.restored is None or self.time.downtime is None:
            return 0.0
        return self.restored.bridge_age_s + self.time.downtime.seconds + self._credited_s

    def restoring(self, build: Callable[[dict[str, Any] | None], T], part: str) -> T:
        """Build ``part`` from its snapshot. One that cannot be used is a fault, and no more."""
        snapshot = getattr(self.restored, part, None)
        try:
            return build(snapshot)
        except InputError as error:
            if snapshot is None:
                raise
            built = build(None)  # Raises again if the snapshot was not the cause.
            self.store.journal.unrestored = str(error).partition(": start without")[0]
            return built

    def stale_faults(self, standing: Sequence[FaultCode]) -> list[Fault]:
        """The ends of the faults that the last run left open, but for those still ``standing``."""
        restored = self.restored
        if restored is None:
            return []
        codes = {code.value: code for code in FaultCode if code not in standing}
        return [Fault(restored.t, codes[name], False) for name in restored.faults if name in codes]

    def correct_downtime(self, advisor: Advisor, bridge: Bridge) -> bool:
        """Let votes and the mute lapse if a clock has shown more downtime. Says whether one has."""
        news = self.time.take_correction()
        if news is not None:
            self._credited_s += news.seconds
            advisor.decider.age_votes(news.at_t, news.seconds, certain=news.certain)
            bridge.correct_downtime(self.bridge_age_s, trusted=news.trusted)
        return news is not None

    def judge(self, bundle: Bundle | None) -> None:
        """Hold the bundle against this person's own record."""
        self.model_failure = None
        if bundle is None or not bundle.validated:
            return

        def judged(journal: Journal) -> str | None:
            # A long journal of the first release is summed up bit by bit, not all in one turn.
            return None if journal.is_behind() else track_record(journal, bundle).failure

        try:
            failure = self.store.journal.read(judged)
        except Exception:  # A journal with odd entries must not end the monitoring.
            _log.exception("the model's record could not be judged")
        else:
            self.model_failure = failure and f"{failure}: do not rely on it, and run retrain"

    def note_bridge(self, bridge: Bridge) -> None:
        """Take the bridge's snapshot for the next checkpoints. It is large and seldom changes."""
        self._bridge_snapshot = bridge.snapshot()
        self._bridge_snapshot_s = self.time.read().uptime_s

    def checkpoint(self, t: float, advisor: Advisor, faults: Sequence[FaultCode]) -> Checkpoint:
        reading = self.time.read()
        return Checkpoint(
            t,
            reading,
            self.time.paced,
            advisor.snapshot(),
            self._bridge_snapshot,
            reading.uptime_s - self._bridge_snapshot_s,
            [code.value for code in faults],
            self.time.open_gap,
        )
