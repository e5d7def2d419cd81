"""The loop. In each turn an event is stored, then sent, then printed."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from device_runtime.events import Event, Fault, FaultCode
from device_runtime.stream import Block
from seizure_advisor.service.headset import HeadsetWatch
from seizure_advisor.service.parts import JournalEntry, Parts
from seizure_advisor.service.situation import Situation

if TYPE_CHECKING:
    from device_runtime.state.checkpoint import Checkpoint
    from firmware_bridge import Bridge
    from seizure_advisor.service.memory import Memory

_ROUTINE = ("window", "fault", "clock")  # All else is on the disk itself before it is sent.
_DRAIN_S = 15.0
_log = logging.getLogger(__name__)


class Loop:
    """Joins parts that are already open. It has no thread, and never waits but in `finish`."""

    def __init__(self, parts: Parts, show: Callable[[Sequence[JournalEntry]], None]) -> None:
        self.parts, self._show = parts, show
        self.situation = Situation()
        self.t = parts.origin_t
        self._offset = round(self.t * parts.source.info.rate_hz)
        self._headset = HeadsetWatch(parts.advisor.decider.state.sight.warm_up)
        self._detector_failure: str | None = None

    def start(self) -> None:
        """Write this run's opening entries, and end the faults that the last run left open."""
        parts, memory, info = self.parts, self.parts.memory, self.parts.source.info
        entries, faults = [parts.start_entry(), parts.bundle_entry(self.t)], list[Fault]()
        if any(parts.detectors.describe().values()):
            entries.append(parts.detector_entry(self.t))
        if memory:
            entries.append(memory.time.begin(info.start))
            memory.store.begin(info, memory.time.time_of_day, inverted=parts.config.invert)
            if memory.time.opened_gap:
                parts.advisor.decider.doubt_votes()
            # To end that and raise it again would tell a carer twice at every restart.
            blind = parts.advisor.decider.state.blind
            faults = memory.stale_faults([FaultCode.BLIND] if blind else [])
        self.publish(faults, entries)
        self._review()

    def turn(self, block: Block, dropped_s: float = 0.0) -> None:
        """Take one block. ``dropped_s`` is the EEG that was lost before it by falling behind."""
        parts, memory = self.parts, self.parts.memory
        block = Block(block.start + self._offset, block.samples_uv)
        self.t = block.end / parts.source.info.rate_hz
        if memory:
            memory.store.record(block)
        events = self._explained(parts.advisor.push(block))
        self.publish([*events, *self.situation.overrun(self.t, dropped_s)])
        if parts.bridge:
            self._watch_headset(parts.bridge, events)
        if parts.bundles.poll(self.t, parts.advisor.swap):
            self._announce_bundle(Block(block.end, block.samples_uv[:, :0]))
        if parts.detectors.poll(self.t):
            self.publish([], [parts.detector_entry(self.t)])
        if memory and memory.store.needs_tidying(self.t):
            memory.store.tidy(self._checkpoint(memory))
            memory.judge(parts.bundles.bundle)
        self._review()

    def finish(self, *, deliver: bool) -> None:
        """End the run. With ``deliver``, wait briefly for alarms that are still on their way."""
        parts = self.parts
        self.publish(self._explained(parts.advisor.finish()))
        if deliver and parts.bridge and not parts.bridge.drain(_DRAIN_S):
            _log.warning("an alarm was not acknowledged within %g s of the end", _DRAIN_S)
        self.publish([], [{"type": "stop", "t": self.t}])
        summary = {"type": "summary", "t": self.t, "engine": parts.advisor.engine}
        labels = {
            "simulated": parts.source.simulated,
            "labelled_onsets_s": [parts.origin_t + t for t in parts.source.onsets_s],
            "trained_until_s": parts.trained_until_s,
        }
        self._show([summary | self.situation.totals() | labels])

    def publish(
        self, events: Sequence[Event], notes: Iterable[JournalEntry] = (), *, durable: bool = False
    ) -> None:
        """Store, send and print these, and whatever the links have heard."""
        bridge, memory = self.parts.bridge, self.parts.memory
        entries = [*notes, *(event.to_dict() for event in events)]
        self.situation.note(events)
        if bridge:
            entries += self._hear(bridge)
            bridge.stage(events)
        durable = durable or any(entry["type"] not in _ROUTINE for entry in entries)
        if memory and (entries or durable):
            entries += memory.time.observe(self.t)
            if durable and bridge:
                memory.note_bridge(bridge)
            checkpoint = self._checkpoint(memory)
            memory.store.journal.append(entries, checkpoint, durable=durable)
        if bridge:
            bridge.release()
        if memory and durable:
            memory.store.journal.save_spare(checkpoint)
        if entries:
            self._show(entries)

    def _hear(self, bridge: "Bridge") -> list[JournalEntry]:
        entries = []
        for heard in bridge.poll(self.t):
            entry = heard.to_dict()
            if isinstance(heard, Fault):
                self.situation.note([heard])
            if entry["type"] != "phone_time":
                entries.append(entry)
            elif self.parts.memory:
                entries += self.parts.memory.time.hear_phone(entry["t"], entry["unix_s"])
        return entries

    def _watch_headset(self, bridge: "Bridge", events: Sequence[Event]) -> None:
        if not bridge.headset_off:
            self._headset.reset()
        elif self._headset.is_worn(events):
            bridge.set_headset_off(False)

    def _announce_bundle(self, nothing: Block) -> None:
        parts = self.parts
        # The old bundle's last window, and any alarm in it, must not pass for the new one's.
        self.publish(self._explained(parts.advisor.push(nothing)))
        if parts.bridge:
            parts.bridge.set_model(parts.model)
        self.publish([], [parts.bundle_entry(self.t)])
        if parts.memory:
            parts.memory.judge(parts.bundles.bundle)

    def _review(self) -> None:
        """Act on what no event brings: a clock's news, and the troubles of files and the disk."""
        parts, memory = self.parts, self.parts.memory
        parts.advisor.lacks_bundle = parts.bundles.lacking
        troubles = {
            FaultCode.BUNDLE: parts.bundle_trouble,
            FaultCode.DETECTOR: self._detector_failure or parts.detectors.refusal,
        }
        if memory:
            troubles |= memory.store.faults(self.t) | {FaultCode.MODEL: memory.model_failure}
            if parts.bridge and memory.correct_downtime(parts.advisor, parts.bridge):
                self.publish([], durable=True)
        if FaultCode.GAP in self.situation.faults and (problem := parts.source.problem()):
            troubles[FaultCode.GAP] = problem  # It may have begun as downtime.
        if changes := self.situation.changes(self.t, troubles):
            self.publish(changes)

    def _explained(self, events: Iterable[Event]) -> list[Event]:
        """The advisor's events, with what only the service knows of their causes."""
        explained: list[Event] = []
        for event in events:
            if isinstance(event, Fault) and event.code is FaultCode.DETECTOR:
                self._detector_failure = event.detail or None  # A refused file shares the fault.
            elif isinstance(event, Fault) and event.code is FaultCode.GAP and event.active:
                down = event.t < self.parts.origin_t
                cause = "the service was not running" if down else self.parts.source.problem()
                explained.append(replace(event, detail=cause or ""))
            else:
                explained.append(event)
        return explained

    def _checkpoint(self, memory: "Memory") -> "Checkpoint":
        return memory.checkpoint(self.t, self.parts.advisor, list(self.situation.faults))
