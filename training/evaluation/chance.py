"""What alarms achieve without knowing anything: surrogates, a random predictor, and the clock."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation.spans import Spans, Times
from training.evaluation.statistics import binomial_tail, poisson_binomial_tail, student_tail

PUBLISHED_SURROGATES = 30
CIRCADIAN_MARGIN_S = 1800
DAY_S = 86_400

_MAX_CANDIDATES = 20_000
_AS_WELL_WATCHED = 0.9
_LATEST_SEIZURES = 200


def first_warning(alarms_s: Times, onsets_s: Times, policy: AlarmPolicy) -> Times:
    """For each onset, the earliest of the sorted alarms that predicts it, or NaN."""
    index = np.searchsorted(alarms_s, onsets_s - policy.refractory_s)
    alarm_s = np.append(alarms_s, np.inf)[index]
    return np.where(alarm_s <= onsets_s - policy.sph_s, alarm_s, np.nan)


def hit_chances(alarms_s: Times, tested_s: Times, able: Spans, policy: AlarmPolicy) -> Times:
    """For each seizure, the chance that the alarms would predict it if it were moved at random.

    The time in which its alarm is due moves within the time since the tested seizure before it, so
    a model that alarms more in some periods gains nothing. That stretch is joined into a ring, or
    the real seizure, which lies at its very end, would leave its own alarm too little room. It
    lands only where about as much time was ``able`` to hold an alarm, so gaps gain nothing either.
    """
    chances = np.isfinite(first_warning(alarms_s, tested_s, policy)).astype(np.float64)
    for number, since_s in enumerate(np.append(-np.inf, tested_s)[:-1]):
        after = np.searchsorted(able.ends_s, since_s, "right")
        first_s = max(able.starts_s[after], since_s) if after < len(able) else math.inf
        last_s = tested_s[number] - policy.sph_s
        if last_s - first_s <= policy.sop_s:
            continue
        step_s = max(min(policy.window_s, policy.sop_s / 10), (last_s - first_s) / _MAX_CANDIDATES)
        to_s = last_s - np.arange(0, last_s - first_s, step_s)
        from_s = np.maximum(to_s - policy.sop_s, first_s)
        wrapped_s = last_s - (policy.sop_s - (to_s - from_s))
        watched_s = able.between_s(from_s, to_s) + able.between_s(wrapped_s, last_s)
        hit = _any_in(alarms_s, from_s, to_s) | (
            _any_in(alarms_s, wrapped_s, last_s) & (from_s == first_s)
        )
        chances[number] = hit[watched_s >= _AS_WELL_WATCHED * watched_s[0]].mean()
    return chances


@dataclass(frozen=True)
class ClockTest:
    """Each seizure moved to the same time of another day, where a daily alarm does just as well.

    Attributes:
        days: On how many days a typical seizure's time of day was watched, its own included.
        repeats: Whether a predicted seizure would have been so on half of those others, too.
    """

    p_value: float
    days: float
    repeats: bool


def clock_test(alarms_s: Times, tested_s: Times, able: Spans, policy: AlarmPolicy) -> ClockTest:
    """The rank test whose surrogates keep the time of day."""
    if not (len(tested_s) and len(able)):
        return ClockTest(1.0, 0.0, False)
    own = np.isfinite(first_warning(alarms_s, tested_s, policy))
    days, hits = np.ones(len(tested_s)), own.astype(np.float64)
    # Only days with EEG, since a record may have years between its parts.
    near = Spans(able.starts_s // DAY_S - 1, able.ends_s // DAY_S + 3)
    numbers = np.concatenate(
        [np.arange(*ends) for ends in zip(near.starts_s, near.ends_s, strict=True)]
    )
    for number, onset_s in enumerate(tested_s):
        moved_s = np.append(onset_s, onset_s % DAY_S + DAY_S * numbers[numbers != onset_s // DAY_S])
        watched_s = able.between_s(moved_s - policy.refractory_s, moved_s - policy.sph_s)
        alike = (watched_s > 0) & (watched_s >= _AS_WELL_WATCHED * watched_s[0])
        days[number] += alike[1:].sum()
        hits[number] += np.isfinite(first_warning(alarms_s, moved_s[1:][alike[1:]], policy)).sum()
    other_days, other_hits = (days - 1)[own].sum(), (hits - 1)[own].sum()
    return ClockTest(
        poisson_binomial_tail(int(own.sum()), hits / days),
        float(np.median(days)),
        bool(0 < other_days <= 2 * other_hits),
    )


def keep_to_an_hour(onsets_s: Times) -> bool:
    """Whether seizures return at the time of day of earlier ones more than chance would have it."""
    onsets_s = onsets_s[-_LATEST_SEIZURES:]
    hits, chances = 0, []
    for onset_s in onsets_s:
        ahead_s = np.sort((onsets_s[onsets_s < onset_s - DAY_S / 2] - onset_s) % DAY_S)
        if len(ahead_s):
            hits += min(ahead_s[0], DAY_S - ahead_s[-1]) <= CIRCADIAN_MARGIN_S
            apart_s = np.diff(ahead_s, append=ahead_s[0] + DAY_S)
            chances.append(np.minimum(apart_s, 2 * CIRCADIAN_MARGIN_S).sum() / DAY_S)
    return poisson_binomial_tail(hits, np.array(chances)) < 0.05


def draw_surrogates(chances: Times, seed: int) -> NDArray[np.int64]:
    """The hits in each of the published number of sets of moved seizures."""
    draws = np.random.default_rng(seed).random((PUBLISHED_SURROGATES, len(chances)))
    return np.asarray((draws < chances).sum(axis=1))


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


def _any_in(times_s: Times, from_s: Times, to_s: Times | float) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(times_s, to_s, "right") > np.searchsorted(times_s, from_s))
