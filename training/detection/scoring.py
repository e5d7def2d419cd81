"""Scores to events, events to counts, and the choice of thresholds."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from device_runtime.detection.detector import Step
from device_runtime.detection.marks import MarkRule
from device_runtime.detection.review import ScoredStretch
from device_runtime.events import Seizure, Sustained
from device_runtime.state.diary import SAME_SEIZURE_S
from training.detection.clips import HEALTHY, Clip

Level = type[Seizure] | type[Sustained]
LEVELS: tuple[Level, Level] = (Seizure, Sustained)
FALSE_A_DAY: dict[Level, float] = {Seizure: 6, Sustained: 1.5}
"""What the thresholds allow on the people who set them."""
LONG_S = 60
AFTER_S = 60
"""A mark this soon after a seizure's end belongs to it, as in SzCORE."""

_STEPS, _SUSTAINED_STEPS, _HOLD_BELOW = 2, 7, 2.0
_THRESHOLD_STEP = 0.1
_RATE_HZ = 10
# SzCORE's rules, but for its splitting of long seizures: a mark has an onset and no end.
_SZCORE = EventScoring.Parameters(maxEventDuration=math.inf)


@dataclass(frozen=True)
class Scored:
    """A clip, and some method's steps through it."""

    clip: Clip
    steps: list[Step]

    def marks(self, rule: MarkRule, level: Level = Seizure) -> list[Seizure | Sustained]:
        """What the device would report at that level."""
        events = ScoredStretch(self.steps, rule).events
        return [e for e in events if isinstance(e, Seizure | Sustained) and type(e) is level]


@dataclass
class Tally:
    """One level's results. A mark counts only if it was made after the onset.

    Attributes:
        delays_s: For each seizure, from its onset to its first mark; None if it has none.
        repeats: Further marks during a seizure, or so soon after that the diary joins them to it.
        false: By dataset, as ``hours`` is: the time without a seizure.
    """

    durations_s: list[float] = field(default_factory=list)
    delays_s: list[float | None] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    repeats: int = 0
    false: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    def add(self, clip: Clip, times_s: Sequence[float]) -> None:
        """Count the marks that were made at ``times_s``."""
        false, hours = set(times_s), clip.calm_hours
        for start_s, end_s in clip.seizures:
            hits = [t for t in times_s if start_s < t <= end_s + AFTER_S]
            after = {t for t in times_s if start_s < t <= end_s + SAME_SEIZURE_S}
            false -= after
            hours -= min(SAME_SEIZURE_S, max(clip.duration_s - end_s, 0)) / 3600
            self.durations_s.append(end_s - start_s)
            self.delays_s.append(hits[0] - start_s if hits else None)
            self.missed += [] if hits else [clip.name]
            self.repeats += len(after) - bool(hits)
        self.false[clip.dataset] += len(false)
        self.hours[clip.dataset] += hours

    @property
    def marked(self) -> int:
        """The seizures with a mark."""
        return len(self.delays_s) - len(self.missed)

    @property
    def daily(self) -> tuple[int, float]:
        """False marks and hours, without anaesthesia, which is nobody's daily life."""
        sets = [name for name in self.hours if name != "anaesthesia"]
        return sum(self.false[name] for name in sets), sum(self.hours[name] for name in sets)

    def to_dict(self) -> dict[str, Any]:
        """The figures, with exact 95% intervals."""
        long = [d for d, s in zip(self.delays_s, self.durations_s, strict=True) if s >= LONG_S]
        delays_s = [delay for delay in self.delays_s if delay is not None]
        return {
            **_share(self.marked, len(self.delays_s)),
            "of_a_minute_or_more": _share(sum(d is not None for d in long), len(long)),
            "median_delay_s": round(float(np.median(delays_s)), 1) if delays_s else None,
            "repeats": self.repeats,
            "missed": self.missed,
            "false": _rate(*self.daily),
            "false_by_dataset": {n: _rate(self.false[n], h) for n, h in self.hours.items() if h},
        }


def tally(scored: Sequence[Scored], rule: MarkRule, level: Level = Seizure) -> Tally:
    """Count one level's marks."""
    counts = Tally()
    for item in scored:
        counts.add(item.clip, [mark.detected_t for mark in item.marks(rule, level)])
    return counts


def _share(marked: int, seizures: int) -> dict[str, Any]:
    interval = stats.binomtest(marked, seizures).proportion_ci() if seizures else (0, 1)
    return {"marked": marked, "seizures": seizures, "interval": np.round(interval, 2).tolist()}


def _rate(marks: int, hours: float) -> dict[str, Any]:
    """With Garwood's interval for a Poisson count."""
    limits = np.nan_to_num(stats.gamma.ppf((0.025, 0.975), (marks, marks + 1)))
    a_day, *interval = np.round(24 * np.array([marks, *limits]) / max(hours, 1e-6), 1).tolist()
    return {"marks": marks, "hours": round(hours, 2), "a_day": a_day, "interval": interval}


def rule_at(threshold: float, sustained_threshold: float) -> MarkRule:
    """The rule with these two thresholds."""
    hold = round(min(threshold, sustained_threshold) - _HOLD_BELOW, 2)
    return MarkRule(threshold, _STEPS, hold, sustained_threshold, _SUSTAINED_STEPS)


def choose_rule(scored: Sequence[Scored], slack: float = 1) -> MarkRule:
    """The lowest thresholds that keep each level within `FALSE_A_DAY`.

    Seizures have no say: a few patients have most of them, and one would decide. The first
    level may have ``slack`` times its share of false marks.
    """
    scores = [step.score for item in scored for step in item.steps if step.score is not None]
    top, bottom = max(scores) + _THRESHOLD_STEP, float(np.median(scores))

    def lowest(level: Level, rule: Callable[[float], MarkRule], last: float) -> float:
        # From above, since the marks of a very low threshold merge into few.
        chosen = top
        for threshold in np.arange(top, last, -_THRESHOLD_STEP).round(1).tolist():
            marks, hours = tally(scored, rule(threshold), level).daily
            if marks > FALSE_A_DAY[level] * (slack if level is Seizure else 1) * hours / 24:
                break
            chosen = threshold
        return round(chosen, 1)

    early = lowest(Seizure, lambda value: rule_at(value, value), bottom)
    return rule_at(early, lowest(Sustained, lambda value: rule_at(early, value), early - 1.05))


def curve(scored: Sequence[Scored], rule: MarkRule) -> dict[str, list[list[float]]]:
    """For each level: how far the rule is lowered, false marks a day, and the share marked."""
    points: dict[str, list[list[float]]] = {level.type: [] for level in LEVELS}
    for level, by in product(LEVELS, np.arange(-4, 5.1, 0.25).tolist()):
        counts = tally(scored, rule.lowered(by), level)
        share = counts.marked / max(len(counts.delays_s), 1)
        points[level.type].append([by, _rate(*counts.daily)["a_day"], round(share, 3)])
    return points


def summarise(scored: Sequence[Scored], rule: MarkRule) -> dict[str, Any]:
    """Both levels; and the first as ``timescoring`` counts it, with SzCORE's tolerances.

    Those forgive a mark 30 s before the onset, which the ``strict`` counts do not.
    """
    early = tally(scored, rule)
    marked = 0
    false = {who: {"marks": 0, "marks_strict": 0, "hours": 0.0} for who in ("patients", "healthy")}
    for item in scored:
        clip, marks = item.clip, item.marks(rule)
        if clip.dataset == "anaesthesia":
            continue
        length = math.ceil(clip.duration_s + 1) * _RATE_HZ
        spans = (list(clip.seizures), [(mark.t, mark.detected_t) for mark in marks])
        usual = EventScoring(*(Annotation(events, _RATE_HZ, length) for events in spans), _SZCORE)
        marked += usual.tp
        row = false["healthy" if clip.dataset in HEALTHY else "patients"]
        row["marks"] += usual.fp
        row["marks_strict"] += tally([item], rule).daily[0]
        row["hours"] += clip.calm_hours
    seizures = len(early.delays_s)
    return {
        "seizures": seizures,
        "marked": marked,
        "marked_strict": early.marked,
        "sensitivity": marked / seizures if seizures else None,
        "false": false,
        "seizure": early.to_dict(),
        "sustained": tally(scored, rule, Sustained).to_dict(),
    }
