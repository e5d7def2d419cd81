"""All that the service loop needs to know of its links."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.events import Event, Fault, FaultCode
from firmware_bridge.delivery.heard import HeadsetOff, Heard, Muted
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.delivery.outbox import Announcement, SoundOnSeizures
from firmware_bridge.links.link import Link
from firmware_bridge.links.spec import WEB_KINDS, LinkSpec, parse_links
from firmware_bridge.sounding import what_sounds
from firmware_bridge.wire.protocol import MAX_MUTE_S, MODELS, Acknowledge

PAIRING_S = 120
MAX_PAIRING_S = 600
UNREACHED_S = 300

_CLASSES = {
    "ble": "ble.peripheral.BleLink",
    "serial": "serial.device.SerialLink",
    "command": "command.CommandLink",
    "gpio": "gpio.GpioLink",
    "osd": "osd.OsdLink",
    "ntfy": "web.ntfy.NtfyLink",
    "pushover": "web.pushover.PushoverLink",
    "heartbeat": "web.heartbeat.HeartbeatLink",
}


class Bridge:
    """Sends events over links, and collects the answers. Safe to call from any thread.

    Each turn of a loop should `poll`, `stage`, store what it must (with a `snapshot`), and then
    `release`. Only `drain` and `close` ever wait. Whatever `acknowledge`, `mute`, `call_for_help`
    and `set_headset_off` change comes out of the next `poll`, as if a receiver had said it.

    Args:
        links: Such as ``ble`` or ``serial:/dev/ttyGS0``. One that fails is a fault, and retries.
        model: ``none``, ``shadow`` or ``validated``. Only the last one's risk is passed on.
        sound_on_seizures: Whether possible seizures sound like alarms, or only ``sustained`` ones.
        secrets: The file that holds the tokens of links to alert services.
        stages_blind: Whether the caller stages the fault ``blind``, as an `Advisor` raises it.
            If not, the bridge also infers blindness from the windows.
        restore: An earlier `snapshot`, taken ``downtime_s`` ago.
        clock: Monotonic seconds, for ages, expiry and the mute.
    """

    def __init__(
        self,
        links: Sequence[str],
        *,
        model: str = "none",
        sound_on_seizures: SoundOnSeizures = False,
        secrets: Path | None = None,
        stages_blind: bool = False,
        restore: dict[str, Any] | None = None,
        downtime_s: float = 0.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._specs = parse_links(links)
        self._hub = Hub(clock, "none", sound_on_seizures)
        self._sound_on_seizures = sound_on_seizures
        self.set_model(model)
        if stages_blind:
            self._hub.vitals.backstop = None
        self._mute_downtime_s = self._notice_downtime_s = max(downtime_s, 0)
        if restore is not None:
            self._hub.outbox.restore(restore, clock() - self._notice_downtime_s)
        self._links = [_create(spec, self._hub, secrets) for spec in self._specs]
        self._faults = {FaultCode.LINK: "", FaultCode.ADVERTISING: "", FaultCode.UNREACHED: ""}
        self._reached_s = clock()
        self._test: Announcement | None = None

    def __enter__(self) -> "Bridge":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Start each link's thread."""
        for link in self._links:
            link.start()

    def close(self) -> None:
        """Stop the links, without waiting for acknowledgements."""
        for link in self._links:
            link.stop()
        for link in self._links:
            link.join()

    def set_model(self, model: str) -> None:
        """Say what kind of model now runs."""
        if model not in MODELS:
            raise InputError(f"a model is {', '.join(MODELS)}, not {model!r}")
        with self._hub.lock:
            self._hub.vitals.set_model(model)

    def stage(self, events: Iterable[Event]) -> None:
        """Take events. Alarms enter the `snapshot` at once, but wait for `release`."""
        self._hub.stage(events)

    def stage_test(self, duration_s: float) -> None:
        """Stage a test alarm that stands for this long. `status` follows it."""
        with (hub := self._hub).lock:
            self._test = hub.outbox.add("test", 1, hub.vitals.t, hub.clock(), 0, duration_s)

    def release(self) -> None:
        """Send what was staged. Heartbeats report a stall unless this is called every 30 s."""
        self._hub.release()

    def poll(self, t: float) -> list[Heard | Fault]:
        """What receivers have said, and changes in the links' faults. ``t`` is the time now."""
        with self._hub.lock:
            before, self._faults = self._faults, self._link_faults()
            faults = [
                Fault(t, code, active=bool(detail), detail=detail)
                for code, detail in self._faults.items()
                if detail != before[code]
            ]
            self._hub.vitals.link_faults = {c.value for c, why in self._faults.items() if why}
            heard = self._hub.poll(t)
        if faults:
            self._hub.wake()
        return [*faults, *heard]

    def acknowledge(self, by: str = "device") -> int:
        """Answer every notice that is unanswered. Returns how many of them still stood."""
        with self._hub.lock:
            standing = len(self._hub.standing())
            for entry in self._hub.released():
                self._hub.obey(Acknowledge(entry.key), by)
        return standing

    def mute(self, seconds: float, by: str = "device") -> None:
        """Silence every link for a time. Zero ends a mute."""
        if not 0 <= seconds <= MAX_MUTE_S:
            raise InputError(f"a mute lasts from 0 s to {MAX_MUTE_S // 3600} h: choose a time")
        self._hub.mute(seconds, by)

    def call_for_help(self, by: str = "device") -> None:
        """Sound on every link at once, through any mute and delay."""
        self._hub.call_for_help(by)

    @property
    def headset_off(self) -> bool:
        """Whether blindness calls nobody for now. It outlasts a restart, and silences no alarm."""
        return self._hub.outbox.headset_off

    def set_headset_off(self, off: bool) -> None:
        """Say that the headset is off. The caller must end this once good EEG returns."""
        with self._hub.lock:
            if off != self.headset_off:
                self._hub.outbox.headset_off = off
                self._hub.note(HeadsetOff(self._hub.clock(), off))
        self._hub.wake()

    def correct_downtime(self, downtime_s: float, *, trusted: bool) -> None:
        """A clock now shows that the restored snapshot was this old when the bridge began.

        Any clock can end the restored mute. Only a ``trusted`` one can make an alarm expire.
        """
        with (hub := self._hub).lock:
            was_muted = hub.muted()
            hub.outbox.shorten_restored_mute(max(downtime_s - self._mute_downtime_s, 0))
            self._mute_downtime_s = max(self._mute_downtime_s, downtime_s)
            if trusted:
                hub.outbox.age_restored_notices(max(downtime_s - self._notice_downtime_s, 0))
                self._notice_downtime_s = max(self._notice_downtime_s, downtime_s)
            if was_muted and not hub.muted():
                hub.note(Muted(hub.clock(), 0, "clock"))
        hub.wake()

    def snapshot(self) -> dict[str, Any]:
        """Unacknowledged alarms, history and the mute, as JSON values."""
        return self._hub.snapshot()

    def status(self) -> dict[str, Any]:
        """Each link's state, what stands and will sound, the mute, pairing, and the last test."""
        with (hub := self._hub).lock:
            now_s, outbox = hub.clock(), hub.outbox
            muted_s = math.ceil(outbox.muted_s(now_s))
            states = [(link.spec, *link.state) for link in self._links]
            return {
                "links": [
                    {"link": spec.name, "state": state, "detail": detail, "delay_s": spec.delay_s}
                    for spec, state, detail in states
                ],
                "muted_s": muted_s,
                "pairing_s": math.ceil(max(hub.pairing_until_s - now_s, 0)),
                "unacknowledged": [e.id for e in outbox.unacknowledged() if e.kind == "alarm"],
                "standing": [
                    {name: getattr(notice, name) for name in ("kind", "id", "t", "age_s", "silent")}
                    for notice in hub.standing()
                ],
                "headset_off": self.headset_off,
                "sounds": what_sounds(
                    self._specs,
                    hub.vitals.model,
                    self._sound_on_seizures,
                    muted_s=muted_s,
                    headset_off=self.headset_off,
                    blind=hub.blind_since_s() <= now_s,
                    cut_off=[
                        link.spec
                        for link in self._links
                        if not link.reaches and link.state[0] != "starting"
                    ],
                ),
                "test": self._test and self._test_status(self._test, now_s),
            }

    def open_pairing(self, seconds: float = PAIRING_S) -> None:
        """Let new phones pair, for at most ten minutes."""
        if not any(spec.kind == "ble" for spec in self._specs):
            raise InputError("pairing needs a Bluetooth link: add --link ble")
        self._hub.pairing_until_s = self._hub.clock() + min(seconds, MAX_PAIRING_S)
        self._hub.wake()

    @property
    def can_be_answered(self) -> bool:
        """Whether any link can bring an acknowledgement."""
        return any(link.can_answer for link in self._links)

    def drain(self, timeout_s: float) -> bool:
        """Wait until no alarm stands and every command has run. False if time ran out first."""
        deadline_s = time.monotonic() + timeout_s
        while not all(link.delivered() for link in self._links):
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(0.02)
        return True

    def _link_faults(self) -> dict[FaultCode, str]:
        now_s, since_s = self._hub.clock(), self._hub.broken_since_s
        states = [(link, *link.state) for link in self._links]
        broken = [(link, problem) for link, state, problem in states if state == "fault"]
        self._hub.broken_since_s = {
            link.spec.name: since_s.get(link.spec.name, now_s) for link, _ in broken
        }
        faults = {
            code: "; ".join(problem for link, problem in broken if link.fault_code == code)
            for code in self._faults
        }
        if not self._links or any(link.reaches for link in self._links):
            self._reached_s = now_s
        unreached = now_s - self._reached_s >= UNREACHED_S
        self._hub.cut_off = unreached and any(link.spec.kind != "heartbeat" for link, _ in broken)
        if unreached:
            faults[FaultCode.UNREACHED] = (
                "no link has been able to reach anyone for five minutes: "
                "connect a phone, or mend a link"
            )
        return faults

    def _test_status(self, test: Announcement, now_s: float) -> dict[str, Any]:
        def progress(link: Link) -> str:
            if test.by == link.spec.name and not test.late:
                return "acknowledged"
            if link.escalation.holds(test, now_s):
                return "delayed"
            if self._hub.muted():
                return "muted"
            return "sent" if test.released and link.has_sent(test.key) else "not sent"

        return {
            "standing": test.stands(now_s),
            "by": test.by if test.acknowledged and not test.late else None,
            "can_be_answered": self.can_be_answered,
            "links": [{"link": link.spec.name, "progress": progress(link)} for link in self._links],
        }


def _create(spec: LinkSpec, hub: Hub, secrets: Path | None) -> Link:
    """A link's code is loaded only if a link of its kind is named."""
    module, _, name = _CLASSES[spec.kind].rpartition(".")
    kind = getattr(import_module(f"firmware_bridge.links.{module}"), name)
    link: Link = kind(spec, hub, secrets) if spec.kind in WEB_KINDS else kind(spec, hub)
    return link
