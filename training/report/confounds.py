"""Whether something other than the approach of a seizure lies behind the alarms."""

from dataclasses import dataclass

import numpy as np

from device_runtime.stream import Samples
from training.evaluation import Spans
from training.report.period import Hours, Mask, Period
from training.runs import BANDS_HZ

RAISED_DB = 6
NIGHT_H = (23, 7)
_NEAR_BAD_SIGNAL_S = 120
_LEAST_WINDOWS = 30
_ARTEFACT_BANDS = {
    "gamma": "Muscle (gamma power raised)",
    "delta": "Eye movement, electrode drift or deep sleep (delta power raised)",
}


@dataclass(frozen=True)
class Confound:
    """One condition. A share is None where it has too few windows to rest on.

    Attributes:
        overall: The share of all judged windows that are in the condition.
        behind_alarms: The same share, of the positive windows that alarms counted.
        positive_with: The share of interictal windows that are positive, in the condition.
        positive_without: And outside it.
    """

    name: str
    overall: float | None
    behind_alarms: float | None
    positive_with: float | None
    positive_without: float | None

    @property
    def explains(self) -> bool:
        """Most of the alarms' windows are in it, and twice as many as chance would put there."""
        return (self.behind_alarms or 0) >= max(0.5, 2 * (self.overall or 0))

    @property
    def finding(self) -> str:
        """In words."""
        if self.explains:
            return "May explain the alarms"
        if self.overall == 0:
            return "Did not occur"
        if self.positive_with is None or self.positive_without is None:
            return "Cannot tell"
        if self.positive_with >= 2 * self.positive_without + 0.02:
            return "Raises false positives"
        return "No sign"


def confounds(
    period: Period, hours: Hours | None, band_power_db: Samples | None = None
) -> list[Confound]:
    """Those that the data can show.

    Args:
        band_power_db: Shape (windows, channels, bands).
    """
    conditions: dict[str, Mask] = {}
    for band, name in _ARTEFACT_BANDS.items():
        if band_power_db is None:
            break
        power_db = band_power_db[:, :, list(BANDS_HZ).index(band)]
        if np.isfinite(power_db).any():
            raised = power_db > np.nanmedian(power_db, axis=0) + RAISED_DB
            conditions[name] = np.asarray(raised.any(axis=1))
    bad = Spans.around(period.t[~period.usable], -_NEAR_BAD_SIGNAL_S, _NEAR_BAD_SIGNAL_S)
    conditions["Within 2 minutes of unusable signal"] = bad.contains(period.t)
    if hours is not None:
        night = (hours >= NIGHT_H[0]) | (hours < NIGHT_H[1])
        conditions["Night (23:00 to 07:00)"] = night

    alarms_s = [alarm.t for alarm in period.score.alarm_outcomes]
    positive, interictal = period.positive, period.interictal
    behind = positive & Spans.around(alarms_s, -period.policy.sop_s, 0).contains(period.t)
    return [
        Confound(
            name,
            _share(present[~np.isnan(period.probability)]),
            _share(present[behind]),
            _share(positive[interictal & present], _LEAST_WINDOWS),
            _share(positive[interictal & ~present], _LEAST_WINDOWS),
        )
        for name, present in conditions.items()
    ]


def by_hour(period: Period, hours: Hours) -> list[tuple[float | None, int, int]]:
    """For each hour of the day: the positive share of interictal windows, alarms and seizures."""

    def count(times_s: list[float], hour: int) -> int:
        return sum(1 for t in times_s if (moment := period.clock(t)) and moment.hour == hour)

    alarms_s = [alarm.t for alarm in period.score.alarm_outcomes]
    positive, interictal = period.positive, period.interictal
    return [
        (
            _share(positive[interictal & (hours == hour)]),
            count(alarms_s, hour),
            count(period.seizures_s.tolist(), hour),
        )
        for hour in range(24)
    ]


def _share(values: Mask, least: int = 1) -> float | None:
    return float(values.mean()) if len(values) >= least else None
