"""What will and will not sound, in plain words."""

import math
from collections.abc import Collection, Sequence

from firmware_bridge.delivery.outbox import SoundOnSeizures
from firmware_bridge.links.spec import LinkSpec

_WARNINGS = {
    "validated": "A warning will sound when the model expects a seizure. One can come without it.",
    "shadow": "No warning will sound before a seizure: the model has not proved itself.",
    "none": "No warning will sound before a seizure: there is no model of this person yet.",
}
_SEIZURES: dict[SoundOnSeizures, str] = {
    True: "Every possible seizure will sound, and again if it lasts five minutes.",
    "sustained": "A possible seizure will sound once it has lasted, and again at five minutes. "
    "A brief one will not sound.",
    False: 'A seizure will NOT sound, however long it lasts: set sound_on_seizures = "sustained".',
}


def what_sounds(
    links: Sequence[LinkSpec],
    model: str,
    sound_on_seizures: SoundOnSeizures,
    *,
    muted_s: float = 0,
    headset_off: bool = False,
    blind: bool = False,
    cut_off: Collection[LinkSpec] = (),
) -> list[str]:
    """Whole sentences, for ``doctor``, ``status`` and the console.

    Args:
        model: ``none``, ``shadow`` or ``validated``, as for a `Bridge`.
        cut_off: The links that have failed, or have no receiver.
    """
    alerting = sorted((s for s in links if s.kind != "heartbeat"), key=lambda s: s.delay_s)
    if not alerting:
        return ["Nothing will sound: there is no link that carries alarms."]
    lines = []
    if silent := [str(spec) for spec in alerting if spec in cut_off]:
        way = "on any link" if len(silent) == len(alerting) else f"on {' or '.join(silent)}"
        lines.append(f"Just now NOBODY can be reached {way}.")
    if blind:
        lines.append("Just now the device is BLIND, so a seizure may pass in silence.")
    lines += [_WARNINGS[model], _SEIZURES[sound_on_seizures or False]]
    if headset_off:
        lines.append("The headset is off: nobody is told of missing EEG until it is worn again.")
    elif all(spec.kind == "command" for spec in links):
        lines.append("Nobody is told if the device cannot see: a command carries only alarms.")
    else:
        lines.append("A different, softer signal says when the device cannot see.")
    if muted_s:
        but = "a call for help" + (" or a five-minute seizure" if sound_on_seizures else "")
        lines.append(f"Muted for another {math.ceil(muted_s / 60)} min: only {but} will sound.")
    turns = ", ".join(f"{spec} {_when(spec.delay_s)}" for spec in alerting)
    return [*lines, f"Alarms go to {turns}."]


def _when(delay_s: float) -> str:
    if not delay_s:
        return "at once"
    return f"after {delay_s:g} s" if delay_s % 60 else f"after {delay_s / 60:g} min"
