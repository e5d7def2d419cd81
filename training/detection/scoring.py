"""Scores to marks, and marks to event metrics by ``timescoring``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from device_runtime.detection.detector import Marker, MarkRule
from device_runtime.events import Seizure
from training.detection.clips import HEALTHY, Clip

STEPS = 2
MAX_FALSE_PER_HOUR = 2
"""In patients. Their clips are mostly the minutes before seizures, and far from quiet."""

_THRESHOLD_STEP = 0.05
_RATE_HZ = 10
# SzCORE's rules, but for its splitting of long seizures: a mark has an onset and no end.
_SZCORE = EventScoring.Parameters(maxEventDuration=math.inf)
# SzCORE forgives 30 s before onset, which is half of what most of these clips have there.
_STRICT = EventScoring.Parameters(toleranceStart=0, maxEventDuration=math.inf)


@dataclass(frozen=True)
class Scored:
    """A clip, and some method's score at each time."""

    clip: Clip
    scores: Sequence[tuple[float, float]]

    def marks(self, rule: MarkRule) -> list[Seizure]:
        """What the device would report."""
        marker = Marker(rule)
        return [mark for t, score in self.scores if (mark := marker.update(t, score))]


def choose_rule(scored: Sequence[Scored]) -> MarkRule:
    """The lowest threshold that marks no healthy EEG, and patients within `MAX_FALSE_PER_HOUR`.

    Seizures have no say: a few patients have most of them, and one would decide.
    """
    calm = [_between_seizures(item) for item in scored]
    healthy = [item for item in calm if item.clip.dataset in HEALTHY]
    patients = [item for item in calm if item.clip.dataset not in HEALTHY]
    allowed = MAX_FALSE_PER_HOUR * sum(item.clip.calm_hours for item in patients)
    scores = [score for item in calm for _, score in item.scores]
    top, bottom = (math.floor(edge(scores) / _THRESHOLD_STEP) for edge in (max, min))
    # From above, since the marks of a very low threshold merge into few.
    rules = [MarkRule(round(n * _THRESHOLD_STEP, 2), STEPS) for n in range(top + 1, bottom - 1, -1)]
    for rule, lower in pairwise(rules):
        false = sum(len(item.marks(lower)) for item in patients)
        if false > allowed or any(item.marks(lower) for item in healthy):
            return rule
    return rules[-1]


def _between_seizures(item: Scored) -> Scored:
    spans = [(start_s, end_s + _STRICT.toleranceEnd) for start_s, end_s in item.clip.seizures]
    kept = [(t, score) for t, score in item.scores if not any(a < t <= b for a, b in spans)]
    return Scored(item.clip, kept)


def summarise(scored: Sequence[Scored], rule: MarkRule) -> dict[str, Any]:
    """Event counts, delays and the hours without a seizure that false marks rest on.

    ``strict`` counts a mark only if it was made after the onset. Delays are of those marks.
    """
    counts = dict.fromkeys(("seizures", "marked", "marked_strict"), 0)
    false = {who: {"marks": 0, "marks_strict": 0, "hours": 0.0} for who in ("patients", "healthy")}
    delays_s, onset_errors_s = [], []
    for item in scored:
        clip, marks = item.clip, item.marks(rule)
        usual = _score(clip, [(mark.t, mark.detected_t) for mark in marks], _SZCORE)
        strict = _score(clip, [(mark.detected_t - 0.5, mark.detected_t) for mark in marks], _STRICT)
        counts["seizures"] += usual.refTrue
        counts["marked"] += usual.tp
        counts["marked_strict"] += strict.tp
        row = false["healthy" if clip.dataset in HEALTHY else "patients"]
        row["marks"] += usual.fp
        row["marks_strict"] += strict.fp
        row["hours"] += clip.calm_hours
        for start_s, end_s in clip.seizures:
            hits = [m for m in marks if start_s < m.detected_t <= end_s + _STRICT.toleranceEnd]
            delays_s += [mark.detected_t - start_s for mark in hits[:1]]
            onset_errors_s += [mark.t - start_s for mark in hits[:1]]
    return {
        **counts,
        "sensitivity": counts["marked"] / counts["seizures"] if counts["seizures"] else None,
        "delay_s": _spread(delays_s),
        "onset_error_s": _spread(onset_errors_s),
        "false": false,
    }


def _score(clip: Clip, events: list[tuple[float, float]], rules: Any) -> Any:
    length = math.ceil(clip.duration_s + 1) * _RATE_HZ
    truth, found = (Annotation(list(e), _RATE_HZ, length) for e in (clip.seizures, events))
    return EventScoring(truth, found, rules)


def _spread(values: Sequence[float]) -> dict[str, float] | None:
    if not values:
        return None
    found = np.percentile(values, (0, 50, 100)).round(1).tolist()
    return dict(zip(("min", "median", "max"), found, strict=True))
