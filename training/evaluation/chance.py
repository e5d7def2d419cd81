"""What alarms achieve without knowing anything: surrogates, a random predictor, and the clock."""

import math

import numpy as np
from numpy.typing import NDArray

from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation.spans import Spans, Times
from training.evaluation.statistics import binomial_tail, student_tail

SURROGATES = 1000
PUBLISHED_SURROGATES = 30
CIRCADIAN_MARGIN_S = 1800
DAY_S = 86_400

_MAX_CANDIDATES = 20_000
_AS_WELL_WATCHED = 0.9


def first_warning(alarms_s: Times, onsets_s: Times, policy: AlarmPolicy) -> Times:
    """For each onset, the earliest of the sorted alarms that predicts it, or NaN."""
    index = np.searchsorted(alarms_s, onsets_s - policy.refractory_s)
    alarm_s = np.append(alarms_s, np.inf)[index]
    return np.where(alarm_s <= onsets_s - policy.sph_s, alarm_s, np.nan)


def surrogate_hits(
    alarms_s: Times, tested_s: Times, able: Spans, policy: AlarmPolicy, seed: int
) -> NDArray[np.int64]:
    """How many seizures the alarms predict in each set of moved onsets.

    A seizure moves within the time since the tested one before it, so a model that alarms more
    in some periods gains nothing. It lands only where the time for its alarm was about as
    ``able`` to hold one as the real seizure's was, so gaps gain nothing either.
    """
    rng = np.random.default_rng(seed)
    hits = np.zeros(SURROGATES, np.int64)
    since_s = able.starts_s[0] if len(able) else math.inf
    for onset_s in tested_s:
        reach_s = max(onset_s - since_s, policy.window_s)
        step_s = max(policy.window_s, reach_s / _MAX_CANDIDATES)
        candidates_s = onset_s - np.arange(0, reach_s, step_s)
        earliest_s = np.maximum(candidates_s - policy.refractory_s, since_s)
        watched_s = able.between_s(earliest_s, np.maximum(candidates_s - policy.sph_s, earliest_s))
        candidates_s = candidates_s[watched_s >= _AS_WELL_WATCHED * watched_s[0]]
        hits += ~np.isnan(first_warning(alarms_s, rng.choice(candidates_s, SURROGATES), policy))
        since_s = onset_s
    return hits


def rank_p_value(hits: int, surrogates: NDArray[np.int64]) -> float:
    """The real score's rank among the surrogates. Ties count against it."""
    return float((1 + (surrogates >= hits).sum()) / (1 + len(surrogates)))


def t_test_p_value(hits: int, surrogates: NDArray[np.int64]) -> float:
    """The published test. It asks whether the surrogates' *mean* is lower, so it passes luck."""
    sample = surrogates[:PUBLISHED_SURROGATES]
    error = sample.std(ddof=1) / math.sqrt(len(sample))
    if error == 0:
        return float(hits <= sample[0])
    return student_tail(float((hits - sample.mean()) / error), len(sample) - 1)


def random_predictor(
    hits: int, seizures: int, alarms_per_hour: float, policy: AlarmPolicy
) -> tuple[float, float]:
    """The sensitivity of Poisson alarms at this rate, and their chance of ``hits`` or more."""
    chance = -math.expm1(-alarms_per_hour * policy.sop_s / 3600)
    return chance, binomial_tail(hits, seizures, chance)


def circadian_warnings(seizures_s: Times, watched: Spans) -> Spans:
    """The same time of day as each earlier seizure, with half an hour either side."""
    if not len(watched):
        return watched
    end_s = watched.ends_s[-1] + DAY_S
    first_days = np.maximum(1, (watched.starts_s[0] - seizures_s) // DAY_S)
    returns_s = [np.arange(t, end_s, DAY_S) for t in seizures_s + first_days * DAY_S]
    return Spans.around(np.concatenate([[], *returns_s]), -CIRCADIAN_MARGIN_S, CIRCADIAN_MARGIN_S)
