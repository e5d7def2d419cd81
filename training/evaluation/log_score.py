"""Scores a log of alarms, which may say little about how it was made."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import LONGEST_WINDOW_S, AlarmPolicy
from device_runtime.prediction.onsets import LateLabel
from device_runtime.recordings import SeizureSpan, lead_seizures
from training.evaluation.logs import AlarmLog
from training.evaluation.score import Score, score_alarms, score_windows
from training.evaluation.spans import Spans, Times


def _window_length_s(window_t: Times) -> float:
    """The usual step from one window to the next, unless most steps are gaps."""
    if len(window_t) < 2:
        return AlarmPolicy.window_s
    step_s = max(1, round(float(np.quantile(np.diff(window_t), 0.25, overwrite_input=True))))
    return step_s if step_s <= LONGEST_WINDOW_S else AlarmPolicy.window_s


def log_policy(log: AlarmLog, sph_s: float | None, sop_s: float | None) -> AlarmPolicy:
    """SPH and SOP as given, or else as the alarms claim, or else as published."""
    if len(log.horizons_s) > 1 and None in (sph_s, sop_s):
        raise InputError(
            "the alarms claim different horizons: give --sph-minutes and --sop-minutes"
        )
    claimed = next(iter(log.horizons_s), (AlarmPolicy.sph_s, AlarmPolicy.sop_s))
    return AlarmPolicy(
        _window_length_s(log.window_t),
        claimed[0] if sph_s is None else sph_s,
        claimed[1] if sop_s is None else sop_s,
    )


def score_log(
    log: AlarmLog,
    seizures: Sequence[SeizureSpan],
    recorded: Spans | None,
    policy: AlarmPolicy,
    *,
    spacing_s: float,
    postictal_s: float,
    from_s: float = 0,
    to_s: float = math.inf,
    find_late: Callable[[list[float]], Sequence[LateLabel]] = lambda _: (),
) -> Score:
    """Score the lead seizures between ``from_s`` and ``to_s``.

    The time watched is that of the log's windows; or else ``recorded``; or else all the period.

    Args:
        find_late: Given the onsets that are tested.
    """
    if not (0 <= spacing_s < math.inf and 0 <= postictal_s < math.inf):
        raise InputError("the spacing and the postictal time must be 0 minutes or more")
    if not -math.inf < from_s < to_s:
        raise InputError(f"the period from {from_s:g} s to {to_s:g} s is empty: correct it")
    period = Spans([from_s], [to_s])
    tested_s = [s.onset_s for s in lead_seizures(seizures, spacing_s) if from_s < s.onset_s <= to_s]
    onsets_s = [seizure.onset_s for seizure in seizures]
    under_way, late = Spans.of_seizures(seizures), find_late(tested_s)
    if len(log.window_t):
        kept = slice(*np.searchsorted(log.window_t, (from_s, to_s), "right"))
        score = score_windows(
            log.alarms_s,
            log.window_t[kept],
            log.probability[kept],
            tested_s=tested_s,
            seizures_s=onsets_s,
            policy=policy,
            postictal_s=postictal_s,
            under_way=under_way,
            late=late,
        )
    elif recorded is None and to_s == math.inf:
        raise InputError("neither list says how long the predictor watched: give --to-seconds")
    else:
        score = score_alarms(
            log.alarms_s,
            period if recorded is None else period & recorded,
            tested_s=tested_s,
            seizures_s=onsets_s,
            policy=policy,
            postictal_s=postictal_s,
            under_way=under_way,
            late=late,
        )
    if not score.watched_hours:
        raise InputError("nothing was predicted in this period: check it, and that a bundle ran")
    end_s = max((log.window_t if recorded is None else recorded.ends_s)[-1:], default=math.inf)
    if len(log.alarms_s) and log.alarms_s.min() > end_s:
        raise InputError("every alarm is after the recording's end: give seconds from its start")
    return score
