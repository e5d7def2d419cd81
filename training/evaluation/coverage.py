"""Which interictal time can stand for all of it.

EEG is often kept because a seizure followed. False alarms in the hours that were thrown away are
never seen, and a model may be quiet only in the hours that were kept.
"""

import numpy as np

from training.evaluation.chance import DAY_S
from training.evaluation.spans import Spans

WHOLE_SHARE = 0.9


def representative(watched: Spans, near_seizures: Spans, bridged_s: float) -> tuple[Spans, float]:
    """The interictal time that was not kept for a seizure's sake, and the share that is there.

    In a record that is nearly whole, that is all of it. In any other, a stretch of under a day is
    left out if it joins a seizure to a gap.

    Args:
        bridged_s: Gaps up to this long hide no alarm, and do not count.
    """
    interictal = watched - near_seizures
    if not len(interictal):
        return interictal, 0.0
    period = Spans(watched.starts_s[:1], watched.ends_s[-1:]) - near_seizures
    known = watched | near_seizures
    known = Spans(known.starts_s, known.ends_s + bridged_s)
    pieces = Spans(known.starts_s, known.ends_s - bridged_s) & period
    share = pieces.total_s / period.total_s
    if share >= WHOLE_SHARE:
        return interictal, share
    starts_s, ends_s = pieces.starts_s, pieces.ends_s
    tied = near_seizures.contains(starts_s) != near_seizures.contains(np.nextafter(ends_s, np.inf))
    tied &= ends_s - starts_s < DAY_S
    return interictal - Spans(starts_s[tied], ends_s[tied]), share
