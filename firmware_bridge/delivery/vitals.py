"""What the heartbeat says of the signal chain, and how long that can be believed."""

import math
from pathlib import Path

from device_runtime.events import Fault, Risk, Window
from firmware_bridge.wire.protocol import FAULTS, Status

STALLED_S = 30
UNUSABLE_S = 120
"""A short defect spoils whole windows, so one that keeps returning blinds the device although its
own fault comes and goes. After this long, that is a fault in itself."""
_RECOVERED_S = 30  # Of usable windows in a row.
_MAX_WINDOW_S = 300
_BATTERY_PERIOD_S = 60


class Vitals:
    """The latest risk and faults. ``now_s`` is the caller's monotonic time."""

    def __init__(self, model: str, now_s: float) -> None:
        self.model = model
        self.t = 0.0
        self.alive_s = now_s
        self._faults: set[str] = set()
        self._window: Window | None = None
        self._fresh_until_s = -math.inf
        self._spoilt_since_s = math.inf
        self._spoilt_t = -math.inf

    def see(self, event: Window | Fault, now_s: float) -> None:
        self.t = max(self.t, event.t)
        if isinstance(event, Fault):
            (self._faults.add if event.active else self._faults.discard)(event.code.value)
            return
        window_s = min(event.t - self._window.t, _MAX_WINDOW_S) if self._window else 0
        self._fresh_until_s = now_s + max(2 * window_s, STALLED_S)
        self._window = event
        if not event.usable:
            self._spoilt_since_s, self._spoilt_t = min(self._spoilt_since_s, now_s), event.t
            if now_s - self._spoilt_since_s >= UNUSABLE_S:
                self._faults.add("unusable")
        elif event.t - self._spoilt_t >= _RECOVERED_S:
            self._spoilt_since_s = math.inf
            self._faults.discard("unusable")

    def set_model(self, model: str) -> None:
        """The last window was the old model's opinion, and must not pass for the new one's."""
        self.model = model
        self._fresh_until_s = -math.inf

    def status(self, now_s: float, mute_s: float, battery: int | None, standing: int) -> Status:
        stalled = now_s - self.alive_s > STALLED_S
        # A model that has not earned its alarms may neither reassure nor frighten.
        believed = self.model == "validated" and not stalled and now_s <= self._fresh_until_s
        window = self._window if believed else None
        faults = self._faults | {"stalled"} if stalled else self._faults
        return Status(
            t=int(self.t),
            risk=(window.risk if window else Risk.UNKNOWN).value,
            firing_power_percent=round(100 * window.firing_power) if window else None,
            faults=tuple(name for name in FAULTS if name in faults),
            mute_s=math.ceil(mute_s),
            battery_percent=battery,
            model=self.model,
            standing=standing,
        )


class Battery:
    """The charge of the system's battery, where a driver reports one, as a UPS board's may."""

    def __init__(self, supplies: Path = Path("/sys/class/power_supply")) -> None:
        self._supplies = supplies
        self._percent: int | None = None
        self._read_s = -math.inf

    def percent(self, now_s: float) -> int | None:
        if now_s - self._read_s >= _BATTERY_PERIOD_S:
            self._read_s = now_s
            charges = (_charge(supply) for supply in self._supplies.glob("*"))
            self._percent = min((c for c in charges if c is not None), default=None)
        return self._percent


def _charge(supply: Path) -> int | None:
    try:
        scope = supply / "scope"
        if scope.exists() and scope.read_text().strip() == "Device":  # A mouse, say.
            return None
        return min(max(int((supply / "capacity").read_text()), 0), 100)
    except (OSError, ValueError):
        return None
