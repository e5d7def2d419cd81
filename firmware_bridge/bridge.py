"""All that the service loop needs to know of its links."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from device_runtime.errors import InputError
from device_runtime.events import Event, Fault, FaultCode
from firmware_bridge.delivery.heard import Heard
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link
from firmware_bridge.links.spec import LinkSpec, parse_link
from firmware_bridge.wire.protocol import MODELS

PAIRING_S = 120
MAX_PAIRING_S = 600


class Bridge:
    """Sends events over links, and collects the answers. Safe to call from any thread.

    Each turn of a loop should `poll`, `stage`, store what it must (with a `snapshot`), and then
    `release`. Only `drain` and `close` ever wait.

    Args:
        links: Such as ``ble`` or ``serial:/dev/ttyGS0``. One that fails is a fault, and retries.
        model: ``none``, ``shadow`` or ``validated``. Only the last one's risk is passed on.
        sound_on_seizures: Whether possible seizures sound like alarms.
        restore: An earlier `snapshot`, taken ``downtime_s`` ago.
        clock: Monotonic seconds, for ages, expiry and the mute.
    """

    def __init__(
        self,
        links: Sequence[str],
        *,
        model: str = "none",
        sound_on_seizures: bool = False,
        restore: dict[str, Any] | None = None,
        downtime_s: float = 0.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        specs = [parse_link(text) for text in dict.fromkeys(links)]
        if sum(spec.kind == "ble" for spec in specs) > 1:
            raise InputError("a device has one ble link: choose an adapter")
        self._hub = Hub(clock, "none", sound_on_seizures)
        self.set_model(model)
        if restore is not None:
            self._hub.outbox.restore(restore, clock() - max(downtime_s, 0))
        self._links = [_create(spec, self._hub) for spec in specs]
        self._faults = {FaultCode.LINK: "", FaultCode.ADVERTISING: ""}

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
        """Stage a test alarm that stands for this long."""
        with self._hub.lock:
            self._hub.outbox.add("test", 1, self._hub.vitals.t, self._hub.clock(), 0, duration_s)

    def release(self) -> None:
        """Send what was staged. Heartbeats report a stall unless this is called every 30 s."""
        self._hub.release()

    def poll(self, t: float) -> list[Heard | Fault]:
        """What receivers have said, and changes in the links' faults. ``t`` is the time now."""
        faults = []
        with self._hub.lock:
            states = [(link, *link.state) for link in self._links]
            for code, before in self._faults.items():
                detail = "; ".join(
                    problem
                    for link, state, problem in states
                    if state == "fault" and link.fault_code == code
                )
                if detail != before:
                    self._faults[code] = detail
                    faults.append(Fault(t, code, active=bool(detail), detail=detail))
            self._hub.stage(faults)
            return [*faults, *self._hub.poll(t)]

    def snapshot(self) -> dict[str, Any]:
        """Unacknowledged alarms, history and the mute, as JSON values."""
        return self._hub.snapshot()

    def status(self) -> dict[str, Any]:
        """Each link's state, the time left of mute and pairing, and the unanswered alarms' ids."""
        with self._hub.lock:
            now_s, outbox = self._hub.clock(), self._hub.outbox
            states = [(link.spec.name, *link.state) for link in self._links]
            return {
                "links": [{"link": n, "state": s, "detail": d} for n, s, d in states],
                "muted_s": math.ceil(outbox.muted_s(now_s)),
                "pairing_s": math.ceil(max(self._hub.pairing_until_s - now_s, 0)),
                "unacknowledged": [e.id for e in outbox.unacknowledged() if e.kind == "alarm"],
            }

    def open_pairing(self, seconds: float = PAIRING_S) -> None:
        """Let new phones pair, for at most ten minutes."""
        if not any(link.spec.kind == "ble" for link in self._links):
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


def _create(spec: LinkSpec, hub: Hub) -> Link:
    match spec.kind:
        case "ble":
            from firmware_bridge.links.ble.peripheral import BleLink

            return BleLink(spec, hub)
        case "serial":
            from firmware_bridge.links.serial.device import SerialLink

            return SerialLink(spec, hub)
        case "command":
            from firmware_bridge.links.command import CommandLink

            return CommandLink(spec, hub)
    from firmware_bridge.links.gpio import GpioLink

    return GpioLink(spec, hub)
