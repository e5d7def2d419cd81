"""Turns scored windows into risk, alarms and blindness. It holds the advisor's whole state."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from device_runtime.dsp.windows import SignalWindow
from device_runtime.events import Alarm, Event, Fault, FaultCode, Risk, Window
from device_runtime.inference.bundle import Bundle
from device_runtime.prediction.firing_power import AlarmPolicy, FiringPower
from device_runtime.supervision.sight import DARK_S, WITHOUT_BUNDLE
from device_runtime.supervision.state import AdvisorState, model_key, restore_state

_NEW_WARM_UP_S = 300  # After a longer stop, the time without EEG is not held against the signal.
_SHORT = "too much of the recent signal was lost: it needs steady EEG for a while"


class Decider:
    """The firing power and the rest of an `AdvisorState`, and the rules that change them.

    Args:
        alerts: Whether the bundle's alarms may alert anybody.
        restore: A `snapshot`.
    """

    def __init__(
        self, bundle: Bundle | None, alerts: bool, restore: Mapping[str, Any] | None
    ) -> None:
        self.state, self._power = AdvisorState(model=model_key(bundle)), _new_power(bundle)
        if restore is not None:
            self.state, self._power = restore_state(restore, bundle)
        self.use(bundle, alerts)

    def use(self, bundle: Bundle | None, alerts: bool) -> None:
        """Another bundle's votes start from nothing, but the last refractory period runs on."""
        state, last_alarm_t = self.state, self._power.last_alarm_t
        if model_key(bundle) != state.model:
            self._power, state.model = _new_power(bundle), model_key(bundle)
            state.sight.warm_up(state.t)
        # Nobody heard a shadow alarm, so it must not silence a model that may alert.
        self._power.last_alarm_t = None if state.last_was_shadow and alerts else last_alarm_t
        self.alerts = alerts
        self._sight_rule = bundle.policy if bundle else WITHOUT_BUNDLE

    def resume(self, t: float) -> None:
        """The first samples after a start are those of ``t``."""
        down_s = t - self.state.t
        if down_s > _NEW_WARM_UP_S or not self.state.t:
            self.state.sight.warm_up(t)
        else:
            self.state.sight.seen_t += max(down_s, 0)

    def doubt_votes(self) -> None:
        """The votes may be far older than they seem. Risk is unknown while any of them counts."""
        policy, last_alarm_t = self._power.policy, self._power.last_alarm_t
        high_until_t = 0 if last_alarm_t is None else last_alarm_t + policy.refractory_s
        self.state.unsure_until_t = max(self.state.t + policy.sop_s, high_until_t)

    def age_votes(self, before_t: float, seconds: float, *, certain: bool) -> None:
        """So many more seconds passed at ``before_t`` than were counted."""
        self._power.age(before_t, seconds)
        sight = self.state.sight
        if seconds > _NEW_WARM_UP_S and sight.since_t < before_t:
            sight.since_t, sight.short = before_t, False
        if certain or seconds >= self._power.policy.refractory_s:
            self.state.unsure_until_t = 0.0

    def decide(self, window: SignalWindow, probability: float | None) -> list[Event]:
        """The window's verdict, and its alarm if one fires."""
        state, power, t = self.state, self._power, window.t
        state.decided_t = t
        if window.spoilt_since_s is not None:
            power.retract(window.spoilt_since_s)
        fired = power.update(t, None if probability is None else probability >= 0.5)
        if fired:
            state.unsure_until_t = 0.0
        risk = Risk.UNKNOWN if t < state.unsure_until_t else power.risk
        events: list[Event] = [Window(t, window.usable, probability, power.value, risk)]
        if fired:
            state.last_was_shadow = shadow = not self.alerts
            policy = power.policy
            events.append(Alarm(t, state.next_alarm_id, shadow, policy.sph_s, policy.sop_s))
            state.next_alarm_id += 1
        return events

    def look(self, window: SignalWindow, hindrance: str | None) -> list[Event]:
        """The change in blindness. ``hindrance`` is why this window could bring no alarm."""
        state, sight = self.state, self.state.sight
        sight.count(self._sight_rule, window.t, hindrance is None, window.spoilt_since_s)
        if sight.t != window.t:
            return []  # From before the warm-up.
        blind = None
        if sight.dark or sight.short:
            # One lost window does not change the reason, or it would change all the time.
            lasting = window.t - sight.seen_t >= DARK_S
            blind = (hindrance if lasting else hindrance and state.blind) or _SHORT
        if blind == state.blind:
            return []
        state.blind = blind
        return [Fault(window.t, FaultCode.BLIND, blind is not None, detail=blind or "")]

    def snapshot(self, seizure: dict[str, Any] | None) -> dict[str, Any]:
        """As JSON values, with the detector's snapshot."""
        return replace(self.state, firing_power=self._power.snapshot(), seizure=seizure).snapshot()


def _new_power(bundle: Bundle | None) -> FiringPower:
    return FiringPower(bundle.policy if bundle else AlarmPolicy())
