"""What the heartbeat says of the signal chain, and how long that can be believed."""

import math
from pathlib import Path

from device_runtime.events import Fault, Risk, Window
from firmware_bridge.wire.protocol import FAULTS, Status

STALLED_S = 30
_FAULTY_S = 60
_UNUSABLE_S = 120
_RECOVERED_S = 30  # Of usable windows in a row.
_MAX_WINDOW_S = 300
_BATTERY_PERIOD_S = 60
# What a headset on a table causes. The first receivers would sound for these by themselves.
_UNWORN = {"gap", "nan", "flat", "railed", "peak", "pop", "no_eeg", "unusable", "blind"}


class Vitals:
    """The latest risk and faults. ``now_s`` is the caller's monotonic time.

    Attributes:
        backstop: Judges blindness for a caller that does not stage it. None for one that does.
        link_faults: The codes that the bridge itself has raised.
        has_seen_eeg: Whether a usable window has come since the start.
    """

    def __init__(self, model: str, now_s: float) -> None:
        self.model = model
        self.t = 0.0
        self.alive_s = now_s
        self.backstop: Backstop | None = Backstop()
        self.link_faults: set[str] = set()
        self.has_seen_eeg = False
        self._began_s: dict[str, float] = {}
        self._window: Window | None = None
        self._fresh_until_s = -math.inf

    def see(self, event: Window | Fault, now_s: float) -> None:
        self.t = max(self.t, event.t)
        if isinstance(event, Fault):
            if event.active:
                self._began_s.setdefault(event.code.value, now_s)
            else:
                self._began_s.pop(event.code.value, None)
            return
        window_s = min(event.t - self._window.t, _MAX_WINDOW_S) if self._window else 0
        self._fresh_until_s = now_s + max(2 * window_s, STALLED_S)
        self._window = event
        self.has_seen_eeg |= event.usable
        if self.backstop:
            judged = event.usable and (event.probability is not None or self.model == "none")
            self.backstop.see(event, now_s, now_s + window_s if judged else -math.inf)

    def set_model(self, model: str) -> None:
        """The last window was the old model's opinion, and must not pass for the new one's."""
        self.model = model
        self._fresh_until_s = -math.inf

    def stalled(self, now_s: float) -> bool:
        return now_s - self.alive_s > STALLED_S

    def blind_since_s(self, now_s: float, headset_off: bool) -> float:
        """When blindness that calls for someone began, or infinity.

        The signal chain decides it, but cannot report that its own loop has stopped.
        """
        since_s = self.alive_s + STALLED_S if self.stalled(now_s) else math.inf
        return since_s if headset_off else min(since_s, self._sightless_since_s(now_s))

    def status(
        self, now_s: float, mute_s: float, battery: int | None, standing: int, headset_off: bool
    ) -> Status:
        stalled = self.stalled(now_s)
        # A model that has not earned its alarms may neither reassure nor frighten.
        believed = self.model == "validated" and not stalled and now_s <= self._fresh_until_s
        window = self._window if believed else None
        faults = self._began_s.keys() | self.link_faults
        if self._sightless_since_s(now_s) <= now_s:
            faults |= {"blind", "unusable"}  # The first receivers know only the second.
        if headset_off:
            faults -= _UNWORN
        if stalled:
            faults |= {"blind", "stalled"}
        return Status(
            t=int(self.t),
            risk=(window.risk if window and "blind" not in faults else Risk.UNKNOWN).value,
            firing_power_percent=round(100 * window.firing_power) if window else None,
            faults=tuple(name for name in FAULTS if name in faults),
            mute_s=math.ceil(mute_s),
            battery_percent=battery,
            model=self.model,
            standing=standing,
        )

    def _sightless_since_s(self, now_s: float) -> float:
        since_s = self._began_s.get("blind", math.inf)
        if self.backstop:
            faulty_s = min(self._began_s.values(), default=math.inf)
            since_s = min(since_s, self.backstop.blind_from_s(faulty_s))
        return since_s if since_s <= now_s else math.inf


class Backstop:
    """Infers blindness from windows, for a program that stages no ``blind`` fault.

    It is blind after a minute of any fault with no verdict, or two minutes of EEG that keeps
    breaking up.
    """

    def __init__(self) -> None:
        self._judged_until_s = -math.inf
        self._spoilt_since_s = self._broken_s = math.inf
        self._spoilt_t = -math.inf

    def see(self, window: Window, now_s: float, judged_until_s: float) -> None:
        self._judged_until_s = max(self._judged_until_s, judged_until_s)
        if not window.usable:
            self._spoilt_since_s, self._spoilt_t = min(self._spoilt_since_s, now_s), window.t
            if now_s - self._spoilt_since_s >= _UNUSABLE_S:
                self._broken_s = min(self._broken_s, now_s)
        elif window.t - self._spoilt_t >= _RECOVERED_S:
            self._spoilt_since_s = self._broken_s = math.inf

    def blind_from_s(self, faulty_since_s: float) -> float:
        return min(self._broken_s, max(faulty_since_s, self._judged_until_s) + _FAULTY_S)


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
