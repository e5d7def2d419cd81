"""What happens to a simulated patient, and when."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from training.simulation.scalp import Floats

AFTER_LAST_SEIZURE_S = 600
_POSTICTAL_S = 240


@dataclass(frozen=True)
class SimulatedSeizure:
    """A seizure, and how long before its onset the planted change begins."""

    onset_s: float
    duration_s: float
    change_s: float


@dataclass(frozen=True)
class Schedule:
    """One recording of a patient.

    Attributes:
        gaps: Start and end, in whole seconds, of each stretch without samples.
        dropouts: Start, end and channel of each stretch in which an electrode is flat.
    """

    start: datetime
    end_s: int
    seizures: tuple[SimulatedSeizure, ...]
    gaps: tuple[tuple[int, int], ...] = ()
    dropouts: tuple[tuple[int, int, int], ...] = ()

    def sleep(self, t: Floats) -> Floats:
        """0 awake, 0.5 in light sleep and 1 in deep sleep: 23:00 to 07:00, in 90 minute cycles."""
        clock_h = self.start.hour + self.start.minute / 60 + t / 3600
        in_bed_h = (clock_h - 23) % 24
        asleep = np.clip(np.minimum(in_bed_h, 8 - in_bed_h) * 4, 0, 1)
        return np.asarray(asleep * (0.75 - 0.25 * np.cos(2 * np.pi * in_bed_h / 1.5)))

    def preictal(self, t: Floats) -> Floats:
        """From 0 to 1: the planted change grows over its first tenth, and lasts until onset."""
        level = np.zeros(len(t))
        for seizure in self.seizures:
            begin_s = seizure.onset_s - seizure.change_s
            if begin_s <= t[-1] and t[0] < seizure.onset_s:
                ramp = np.clip(10 * (t - begin_s) / seizure.change_s, 0, 1)
                level = np.maximum(level, ramp * (t < seizure.onset_s))
        return level

    def postictal(self, t: Floats) -> Floats:
        """1 during a seizure, fading over the minutes after it."""
        level = np.zeros(len(t))
        for seizure in self.seizures:
            end_s = seizure.onset_s + seizure.duration_s
            if seizure.onset_s <= t[-1] and t[0] < end_s + _POSTICTAL_S:
                fade = np.clip(1 - (t - end_s) / _POSTICTAL_S, 0, 1)
                level = np.maximum(level, fade * (t >= seizure.onset_s))
        return level


def draw_timeline(
    rng: np.random.Generator, seizures: int, spacing_s: float, change_s: float, channels: int
) -> Schedule:
    """Seizures about ``spacing_s`` apart, with one gap and one dropout between each two."""
    start = datetime(2000, 1, 1, int(rng.integers(8, 18)))
    drawn, gaps, dropouts = [], [], []
    last_s = 0
    for _ in range(max(seizures, 1)):
        interval_s = round(spacing_s * rng.uniform(0.92, 1.08))
        gap_s, dropout_s = (last_s + round(interval_s * x) for x in rng.uniform(0.3, 0.9, 2))
        # Both shrink with the spacing, so that a small patient loses no greater share.
        gap_length_s, dropout_length_s = np.ceil(spacing_s * rng.uniform(0.002, 0.008, 2))
        gaps.append((gap_s, gap_s + int(gap_length_s)))
        dropouts.append((dropout_s, dropout_s + int(dropout_length_s), int(rng.integers(channels))))
        last_s += interval_s
        duration_s = float(rng.integers(40, 90))
        drawn.append(SimulatedSeizure(float(last_s), duration_s, change_s * rng.uniform(0.9, 1.1)))
    end_s = last_s + round(min(AFTER_LAST_SEIZURE_S, spacing_s / 2))
    return Schedule(start, end_s, tuple(drawn[:seizures]), tuple(gaps), tuple(dropouts))
