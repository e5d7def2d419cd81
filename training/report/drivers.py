"""Which channels and bands drove an alarm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from training.report.period import Period
from training.runs import BANDS_HZ, Explanation

BANDS = (*BANDS_HZ, "other")
_NAMED = 3
_LEAST_NAMED_SHARE = 0.1


@dataclass(frozen=True)
class Drivers:
    """Each channel's and band's push towards an alarm, as a share of all pushes that way.

    Attributes:
        shares: For each channel, a value for each of `BANDS`. A negative one held the alarm back.
        leading: The largest, in words, with how their power differed from usual.
    """

    shares: dict[str, list[float]]
    leading: list[str]


def drivers(
    period: Period, explanation: Explanation, channels: Sequence[str], alarms_s: Sequence[float]
) -> list[Drivers | None]:
    """For each alarm; None if none of its windows was explained."""
    power_db = explanation.band_power_db
    usual = period.interictal if period.interictal.any() else period.usable
    explained = ~np.isnan(explanation.drivers).any(axis=(1, 2))
    usual_db = np.median(power_db[usual], axis=0) if usual.any() else np.nan
    found: list[Drivers | None] = []
    for alarm_s in alarms_s:
        behind = period.behind(alarm_s)
        if not (behind & explained).any():
            found.append(None)
            continue
        push = explanation.drivers[behind & explained].mean(axis=0)
        shares = push / max(push[push > 0].sum(), np.abs(push).max(), 1e-12)
        change_db = np.median(power_db[behind], axis=0) - usual_db
        leading = []
        for index in np.argsort(-shares, axis=None)[:_NAMED].tolist():
            channel, band = divmod(index, len(BANDS))
            if shares[channel, band] >= _LEAST_NAMED_SHARE:
                db = change_db[channel, band] if band < len(BANDS_HZ) else np.nan
                power = "" if np.isnan(db) else f", power {db:+.1f} dB"
                name = f"{channels[channel]} {BANDS[band]}"
                leading.append(f"{name} ({shares[channel, band]:.0%}{power})")
        found.append(Drivers(dict(zip(channels, shares.tolist(), strict=True)), leading))
    return found
