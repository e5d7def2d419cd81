"""The loop. In each turn an event is stored, then sent, then printed."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from device_runtime.advisor import Advisor
from device_runtime.errors import InputError
from device_runtime.events import Event, Fault, FaultCode
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.stream import Block
from seizure_advisor.config import Config
from seizure_advisor.service.bundles import BundleWatch
from seizure_advisor.service.situation import Situation
from seizure_advisor.service.sources import OpenSource

if TYPE_CHECKING:
    from device_runtime.state.checkpoint import Checkpoint
    from device_runtime.state.store import Store
    from firmware_bridge import Bridge
    from seizure_advisor.service.timekeeper import Timekeeper

JournalEntry = dict[str, Any]

_ROUTINE = ("window", "fault", "clock")  # All else is on the disk itself before it is sent.
_DRAIN_S = 15.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Memory:
    """The parts that exist only with a state folder."""

    store: "Store"
    time: "Timekeeper"


class Loop:
    """Joins parts that are already open. It has no thread, and never waits but in `finish`."""

    def __init__(
        self,
        config: Config,
        source: OpenSource,
        advisor: Advisor,
        bundles: BundleWatch,
        bridge: "Bridge | None",
        memory: Memory | None,
        show: Callable[[Sequence[JournalEntry]], None],
    ) -> None:
        self._config, self._source, self._advisor, self._bundles = config, source, advisor, bundles
        self._bridge, self._memory, self._show = bridge, memory, show
        self._situation = Situation()
        self.t = float(memory.time.origin_t if memory else 0)
        self._origin_t = self.t
        self._bridge_snapshot: dict[str, Any] | None = None
        self._bridge_snapshot_s = 0.0
        self._offset = round(self.t * source.info.rate_hz)

    def start(self) -> None:
        """Write this run's opening entries, and end the faults that the last run left open."""
        info, memory = self._source.info, self._memory
        down = memory.time.downtime if memory else None
        restored = memory.store.journal.restored if memory else None
        entries: list[JournalEntry] = [
            {
                "type": "start",
                "t": self.t,
                "source": self._source.name,
                "simulated": self._source.simulated,
                "channels": list(info.channels),
                "rate_hz": info.rate_hz,
                "mains_hz": info.mains_hz,
                "engine": self._advisor.engine,
                "downtime_s": down and down.seconds,
                "downtime_exact": down and down.exact,
            },
            self._bundle_entry(),
        ]
        if memory:
            entries.append(memory.time.begin(info.start))
            memory.store.begin(info, memory.time.time_of_day)
        stale = (
            [Fault(restored.t, FaultCode(c), False) for c in restored.faults] if restored else []
        )
        self._publish(stale, entries)
        self._report_troubles()

    def turn(self, block: Block, dropped_s: float = 0.0) -> None:
        """Take one block. ``dropped_s`` is the EEG that was lost before it by falling behind."""
        block = Block(block.start + self._offset, block.samples_uv)
        self.t = block.end / self._source.info.rate_hz
        if self._memory:
            self._memory.store.record(block)
        events = [self._explained(event) for event in self._advisor.push(block)]
        self._publish([*events, *self._situation.overrun(self.t, dropped_s)])
        if self._bundles.poll(self.t, self._advisor.swap):
            # The old bundle's last window, and any alarm in it, must not pass for the new one's.
            self._publish(self._advisor.push(Block(block.end, block.samples_uv[:, :0])))
            if self._bridge:
                self._bridge.set_model(model_state(self._config, self._bundles))
            self._publish([], [self._bundle_entry()])
        if self._memory and self._memory.store.needs_tidying(self.t):
            self._memory.store.tidy(self._checkpoint(self._memory))
        self._report_troubles()

    def finish(self, *, deliver: bool) -> None:
        """End the run. With ``deliver``, wait briefly for alarms that are still on their way."""
        self._publish(self._advisor.finish())
        if deliver and self._bridge and not self._bridge.drain(_DRAIN_S):
            _log.warning("an alarm was not acknowledged within %g s of the end", _DRAIN_S)
        self._publish([], [{"type": "stop", "t": self.t}])
        summary = {"type": "summary", "t": self.t, "engine": self._advisor.engine}
        labels = {
            "simulated": self._source.simulated,
            "labelled_onsets_s": [self._origin_t + t for t in self._source.onsets_s],
        }
        self._show([summary | self._situation.totals() | labels])

    def pair(self) -> None:
        """Let a new phone pair for a short while."""
        if self._bridge is None:
            raise InputError("pairing needs a Bluetooth link: add --link ble")
        self._bridge.open_pairing()

    def status(self) -> dict[str, Any]:
        """What ``status`` shows of a running service."""
        window, memory = self._situation.window, self._memory
        time = memory.time.time_of_day(self.t) if memory else None
        return {
            "running": True,
            "t": self.t,
            "time": time and time.isoformat(timespec="seconds"),
            "source": self._source.name,
            "engine": self._advisor.engine,
            "bundle": self._bundle_entry(),
            "risk": window.risk if window else "unknown",
            "firing_power": window.firing_power if window else None,
            "faults": [fault.to_dict() for fault in self._situation.faults.values()],
            "electrodes": [asdict(electrode) for electrode in self._advisor.electrodes],
            **(self._bridge.status() if self._bridge else {}),
        }

    def _publish(self, events: Sequence[Event], notes: Iterable[JournalEntry] = ()) -> None:
        entries = [*notes, *(event.to_dict() for event in events)]
        self._situation.note(events)
        if self._bridge:
            entries += self._hear(self._bridge)
            self._bridge.stage(events)
        memory, durable = self._memory, any(entry["type"] not in _ROUTINE for entry in entries)
        if memory and entries:
            entries += memory.time.observe(self.t)
            if durable and self._bridge:
                self._bridge_snapshot = self._bridge.snapshot()
                self._bridge_snapshot_s = memory.time.read().uptime_s
            checkpoint = self._checkpoint(memory)
            memory.store.journal.append(entries, checkpoint, durable=durable)
        if self._bridge:
            self._bridge.release()
        if memory and durable:
            memory.store.journal.save_spare(checkpoint)
        if entries:
            self._show(entries)

    def _hear(self, bridge: "Bridge") -> list[JournalEntry]:
        entries = []
        for heard in bridge.poll(self.t):
            entry = heard.to_dict()
            if isinstance(heard, Fault):
                self._situation.note([heard])
            if entry["type"] != "phone_time":
                entries.append(entry)
            elif self._memory:
                entries += self._memory.time.hear_phone(entry["t"], entry["unix_s"])
        return entries

    def _report_troubles(self) -> None:
        troubles = {FaultCode.BUNDLE: self._bundles.refusal}
        if self._memory:
            troubles |= self._memory.store.faults(self.t)
        if FaultCode.GAP in self._situation.faults and (problem := self._source.problem()):
            troubles[FaultCode.GAP] = problem  # It may have begun as downtime.
        if changes := self._situation.changes(self.t, troubles):
            self._publish(changes)

    def _explained(self, event: Event) -> Event:
        if isinstance(event, Fault) and event.code is FaultCode.GAP and event.active:
            down = self._memory is not None and event.t < self._origin_t
            cause = "the service was not running" if down else self._source.problem()
            return replace(event, detail=cause or "")
        return event

    def _checkpoint(self, memory: Memory) -> "Checkpoint":
        from device_runtime.state.checkpoint import Checkpoint

        reading = memory.time.read()
        return Checkpoint(
            self.t,
            reading,
            memory.time.paced,
            self._advisor.snapshot(),
            self._bridge_snapshot,
            reading.uptime_s - self._bridge_snapshot_s,
            [code.value for code in self._situation.faults],
            self._bundles.good_path,
        )

    def _bundle_entry(self) -> JournalEntry:
        bundle = self._bundles.bundle
        return {
            "type": "bundle",
            "t": self.t,
            "id": bundle and bundle.id,
            "file": self._bundles.path and str(self._bundles.path.absolute()),
            "validated": bool(bundle and bundle.validated),
            "simulated": bool(bundle and bundle.evidence.simulated),
            **asdict(bundle.policy if bundle else AlarmPolicy()),
            "alerts": model_state(self._config, self._bundles) == "validated",
        }


def model_state(config: Config, bundles: BundleWatch) -> str:
    """What the phone is told of the model. One that alerts by override must show its risk."""
    if bundles.bundle is None:
        return "none"
    return "validated" if bundles.bundle.validated or config.alert_unvalidated else "shadow"
