"""What a fitted model says of itself. Any model may fill these keys of its details."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from device_runtime.dsp.electrodes import electrodes_of, position

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@dataclass(frozen=True)
class Coefficient:
    """A standardised feature's mean weight over the voters, and how many of them use it."""

    channel: str
    feature: str
    weight: float
    voters: int


def coefficients(members: Sequence[Mapping[str, Any]]) -> list[Coefficient]:
    """From each member's ``coefficients``, largest first."""
    weights: dict[tuple[str, str], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for number, details in enumerate(members):
        for entry in details.get("coefficients", ()):
            weights[entry["channel"], entry["feature"]][number] += entry["weight"]
    merged = [
        Coefficient(*name, sum(each.values()) / len(members), len(each))
        for name, each in weights.items()
    ]
    return sorted(merged, key=lambda coefficient: -abs(coefficient.weight))


def head(channels: Sequence[str]) -> list[tuple[str, float, float, bool]]:
    """Each electrode's name, place from above with the nose up, and whether it is used."""
    used = {name for channel in channels for name in electrodes_of(channel)}
    places = {name: position(name) for name in sorted(used | set(_TEN_TWENTY.split()))}
    return [(name, at[0], -at[1], name in used) for name, at in places.items() if at and used]
