"""What a running service can be asked to do, and what it answers."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.events import FaultCode
from device_runtime.stream import RATE_HZ, Samples
from device_runtime.supervision.traces import KEPT_S
from firmware_bridge import Bridge
from seizure_advisor.service.control import Answer
from seizure_advisor.service.loop import Loop

_LONGEST_TEST_S = 86_410
_ADVICE = {
    FaultCode.GAP: "no samples: check the amplifier's battery and range",
    FaultCode.NAN: "missing values: bring the amplifier closer",
    FaultCode.FLAT: "flat: is it connected?",
    FaultCode.RAILED: "railed: no contact, so seat it again",
    FaultCode.PEAK: "extreme peaks: is it loose?",
    FaultCode.POP: "pops: add gel, or fix its lead",
    FaultCode.NO_EEG: "no EEG: seat it again, and check the reference lead",
}


class Actions:
    """Each action but ``traces`` is stored and sent before the status is given as its answer."""

    def __init__(self, loop: Loop, bridge: Bridge) -> None:
        self._loop, self._bridge = loop, bridge
        self._actions: dict[str, Callable[..., Answer | None]] = {
            "status": self._status,
            "traces": self._traces,
            "acknowledge": self._acknowledge,
            "mute": self._mute,
            "headset_off": self._headset_off,
            "test_alarm": self._test_alarm,
            "help": lambda: bridge.call_for_help(),
            "pair": lambda seconds=120: bridge.open_pairing(_seconds(seconds, _LONGEST_TEST_S)),
        }

    def __call__(self, name: str, arguments: Mapping[str, Any]) -> Answer:
        if name not in self._actions:
            raise InputError(f"there is no action {name!r}: use {', '.join(self._actions)}")
        try:
            inspect.signature(self._actions[name]).bind(**arguments)
        except TypeError as error:
            raise InputError(f"the action {name} was given wrong arguments: {error}") from None
        if answer := self._actions[name](**arguments):
            return answer
        self._loop.publish([])
        return self._status()

    def _acknowledge(self) -> None:
        self._bridge.acknowledge()

    def _mute(self, seconds: object) -> None:
        self._bridge.mute(_seconds(seconds, float("inf")))

    def _headset_off(self, off: object = True) -> None:
        if not isinstance(off, bool):
            raise InputError(f"expected true or false, not {off!r}")
        self._bridge.set_headset_off(off)

    def _test_alarm(self, seconds: object = 60) -> None:
        duration_s = _seconds(seconds, _LONGEST_TEST_S)
        if not self._loop.parts.config.links:
            raise InputError("the service has no link to test: add one to 'links', and restart it")
        self._bridge.stage_test(duration_s)
        self._loop.publish([], [{"type": "test_alarm", "t": self._loop.t}])

    def _traces(self, seconds: object = 5) -> Answer:
        advisor = self._loop.parts.advisor
        t, before, after = advisor.traces.latest(_seconds(seconds, KEPT_S))
        return {
            "t": t,
            "rate_hz": RATE_HZ // 2,
            "channels": [electrode.name for electrode in advisor.electrodes],
            "before_uv": _halved(before),
            "after_uv": _halved(after),
        }

    def _status(self) -> Answer:
        t, parts, situation = self._loop.t, self._loop.parts, self._loop.situation
        window, faults, links = situation.window, situation.faults, self._bridge.status()
        time = parts.memory.time.time_of_day(t) if parts.memory else None
        blind = faults.get(FaultCode.BLIND)
        return {
            "running": True,
            "watching": not (blind or FaultCode.GAP in faults),
            "blind": blind and blind.detail,
            "t": t,
            "time": time and time.isoformat(timespec="seconds"),
            "source": parts.source.name,
            "channels": list(parts.source.info.channels),
            "rate_hz": parts.source.info.rate_hz,
            "amplifier": {"source": parts.source.name, "problem": parts.source.problem()},
            "engine": parts.advisor.engine,
            "bundle": parts.bundle_entry(t),
            "model": parts.model,
            "detector": parts.detectors.describe() | {"running": parts.advisor.detecting},
            "risk": window.risk if window else "unknown",
            "firing_power": window.firing_power if window else None,
            "faults": [fault.to_dict() for fault in faults.values()],
            "electrodes": [
                asdict(electrode) | {"advice": electrode.fault and _ADVICE.get(electrode.fault)}
                for electrode in parts.advisor.electrodes
            ],
            "sound_on_seizures": parts.config.sound_on_seizures,
            **links,
        }


def _seconds(value: object, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        limit = f" to {most:g}" if most < float("inf") else " up"
        raise InputError(f"expected seconds from 0{limit}, not {value!r}")
    return min(value, 1e9)


def _halved(samples: Samples) -> list[list[float]]:
    """Half the rate and a tenth of a µV are as much as a screen shows."""
    samples = samples[:, samples.shape[1] % 2 :]
    return list(np.round((samples[:, ::2] + samples[:, 1::2]).astype(float) / 2, 1).tolist())
