"""What a training run's test and a device's record have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import Score, Spans
from training.evaluation.spans import Times, in_parts

Mask = NDArray[np.bool_]
Hours = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Period:
    """A scored stretch of time, with one value for each window.

    Attributes:
        probability: NaN where there was no decision.
        seizures_s: Every onset, tested or not.
        clock: The time of day at a stream time, if it is known.
    """

    t: Times
    window_s: Times
    usable: Mask
    probability: Times
    firing_power: Times
    policy: AlarmPolicy
    postictal_s: float
    seizures_s: Times
    score: Score
    clock: Callable[[float], datetime | None]

    def when(self, t: float) -> str:
        """The date and time, or else the time since the stream began."""
        moment = self.clock(t)
        return (
            f"{moment:%Y-%m-%d %H:%M}"
            if moment
            else f"{t // 3600:.0f} h {t % 3600 // 60:02.0f} min"
        )

    def behind(self, alarm_s: float) -> Mask:
        """The positive windows that an alarm counted."""
        return (self.t > alarm_s - self.policy.sop_s) & (self.t <= alarm_s) & self.positive

    @property
    def positive(self) -> Mask:
        """The windows that were called preictal."""
        return self.probability >= 0.5

    @property
    def interictal(self) -> Mask:
        """The windows with a decision, away from every seizure."""
        near = Spans.around(self.seizures_s, -self.policy.refractory_s, self.postictal_s)
        return ~near.contains(self.t) & ~np.isnan(self.probability)

    def hours_of_day(self) -> Hours | None:
        """Each window's hour on the clock. None if the clock is not known."""
        hours = np.empty(len(self.t), np.int8)
        for part in in_parts(len(hours)):
            minutes, index = np.unique(self.t[part] // 60, return_inverse=True)
            moments = [self.clock(60 * minute) for minute in minutes.tolist()]
            hours[part] = np.array([moment.hour if moment else -1 for moment in moments])[index]
        return hours if len(hours) and hours.min() >= 0 else None
