"""All that the advisor remembers, and the snapshot that carries it over a restart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec

from device_runtime.errors import InputError
from device_runtime.inference.bundle import Bundle
from device_runtime.prediction.firing_power import AlarmPolicy, FiringPower
from device_runtime.supervision.sight import Sight

VERSION = 2

_Time = Annotated[float, msgspec.Meta(ge=0, le=1e12)]


@dataclass
class AdvisorState:
    """Everything but the signal that is still on its way through the pipeline.

    Attributes:
        t: The stream time of the next sample.
        decided_t: The end of the last window. Resampling can carry it just past ``t``.
        last_was_shadow: Whether the alarm that began the refractory period alerted nobody.
        unsure_until_t: Until then the votes may be far older than they seem.
        blind: Why no alarm could fire, or None.
        seizure: The detector's snapshot of the seizure under way.
        model: The bundle's id and alarm rule, which the votes belong to.
        firing_power: The snapshot of the votes.
    """

    t: _Time = 0.0
    decided_t: _Time = 0.0
    next_alarm_id: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 1
    last_was_shadow: bool = False
    unsure_until_t: _Time = 0.0
    blind: str | None = None
    sight: Sight = field(default_factory=Sight)
    seizure: dict[str, Any] | None = None
    model: list[Any] = field(default_factory=list)
    firing_power: dict[str, Any] = field(default_factory=dict)

    def snapshot(self) -> dict[str, Any]:
        """As JSON values."""
        sight = vars(self.sight) | {"lost": f"{self.sight.lost:x}"}  # Too long for a JSON number.
        return {"version": VERSION, **vars(self), "sight": sight}


def model_key(bundle: Bundle | None) -> list[Any]:
    """Differs whenever one model's votes mean nothing to the other."""
    rule = bundle.policy if bundle else AlarmPolicy()
    return [bundle and bundle.id, rule.window_s, rule.sph_s, rule.sop_s, rule.threshold]


def restore_state(
    snapshot: Mapping[str, Any], bundle: Bundle | None
) -> tuple[AdvisorState, FiringPower]:
    """Read a snapshot of any release. Under another bundle, only the last alarm's time is kept.

    Raises:
        InputError: It is damaged, or newer than this release.
    """
    power = FiringPower(bundle.policy if bundle else AlarmPolicy())
    try:
        fields = _upgraded(snapshot)
        fields["sight"] = fields["sight"] | {"lost": abs(int(fields["sight"]["lost"], 16))}
        state = msgspec.convert(fields, AdvisorState)
        votes_t = state.firing_power["index"] * state.model[1]
        last_alarm_t = state.firing_power["last_alarm_t"]
        # A time in the future would hold back every window or alarm until it came.
        sight = state.sight
        times = (state.decided_t, votes_t, last_alarm_t or 0, sight.t, sight.since_t, sight.seen_t)
        if not all(-1e12 < t <= state.t + 1 for t in (*times, sight.lost_t)):
            raise ValueError("it holds a time that has not come yet")
        state.decided_t = max(state.decided_t, votes_t)
        if state.model == model_key(bundle):
            power.restore(state.firing_power)
        power.last_alarm_t = None if last_alarm_t is None else float(last_alarm_t)
    except (LookupError, OverflowError, TypeError, ValueError, msgspec.ValidationError) as error:
        raise InputError(f"the saved state is unusable ({error}): start without it") from error
    return state, power


def _upgraded(snapshot: Mapping[str, Any]) -> dict[str, Any]:
    if snapshot["version"] == VERSION:
        return dict(snapshot)
    if snapshot["version"] != 1:
        raise ValueError(f"version {snapshot['version']}")
    t = max(snapshot["t"], 0)
    sight = {"t": t, "since_t": t, "seen_t": t, "lost": "0"}
    return {**snapshot, "t": t, "sight": sight, "seizure": {"last_mark_t": snapshot["last_mark_t"]}}
