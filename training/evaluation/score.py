"""Scores alarms against seizures."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import chance, statistics
from training.evaluation.spans import Spans, Times

POSTICTAL_S = 1800

Outcome = Literal["true", "false", "late", "postictal", "untested", "repeat", "outside", "open"]
FALSE_OUTCOMES = ("false", "late")


@dataclass(frozen=True)
class ScoredAlarm:
    """An alarm and what came of it. docs/reference/evaluation.md defines the outcomes."""

    t: float
    outcome: Outcome


@dataclass(frozen=True)
class ScoredSeizure:
    """A tested seizure.

    Attributes:
        lead_time_s: From its alarm to its onset. None if it was missed.
        watched_share: How much of the time in which its alarm was due was watched.
    """

    onset_s: float
    lead_time_s: float | None
    watched_share: float


@dataclass(frozen=True)
class Score:
    """Every measure of docs/reference/evaluation.md. One that the data cannot give is None."""

    seizures: int
    predicted: int
    sensitivity: float | None
    sensitivity_interval: tuple[float, float]
    false_alarms: int
    false_alarms_per_hour: float | None
    watched_hours: float
    interictal_hours: float
    time_in_warning: float | None
    p_value: float
    t_test_p_value: float
    surrogate_sensitivity: float | None
    random_sensitivity: float | None
    random_p_value: float | None
    circadian_sensitivity: float | None
    circadian_time_in_warning: float | None
    seizure_outcomes: tuple[ScoredSeizure, ...]
    alarm_outcomes: tuple[ScoredAlarm, ...]
    auc: float | None = None
    brier_skill: float | None = None

    @property
    def lead_times_s(self) -> list[float]:
        """Of the predicted seizures."""
        return [s.lead_time_s for s in self.seizure_outcomes if s.lead_time_s is not None]

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        values = asdict(self) | {"lead_times_s": self.lead_times_s}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Score":
        """The reverse of `to_dict`. Other keys are ignored."""
        known = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        known["sensitivity_interval"] = tuple(values["sensitivity_interval"])
        known["seizure_outcomes"] = tuple(ScoredSeizure(**s) for s in values["seizure_outcomes"])
        known["alarm_outcomes"] = tuple(ScoredAlarm(**a) for a in values["alarm_outcomes"])
        return cls(**known)


def usual_postictal_s(sop_s: float) -> float:
    """The time left out after each onset, unless the user gives another."""
    return min(POSTICTAL_S, sop_s)


def score_alarms(
    alarms_s: ArrayLike,
    watched: Spans,
    *,
    tested_s: ArrayLike,
    seizures_s: ArrayLike = (),
    policy: AlarmPolicy,
    postictal_s: float = POSTICTAL_S,
    ongoing: bool = False,
    seed: int = 0,
) -> Score:
    """Score alarm times.

    Args:
        watched: The time in which the predictor had signal to judge.
        tested_s: Onsets of the seizures to be predicted.
        seizures_s: Onsets of all others, earlier ones included. Time around them is not
            interictal, and the circadian baseline learns from them.
        postictal_s: Time after each onset that is left out.
        ongoing: The record goes on, so an alarm whose SOP has not ended is not yet false.
    """
    tested = np.unique(_finite(tested_s))
    onsets = np.union1d(tested, _finite(seizures_s))
    raised = np.sort(_finite(alarms_s))
    alarms = _judge(raised, tested, onsets, watched, policy, postictal_s, ongoing)
    sounded = np.array([a.t for a in alarms if a.outcome not in ("repeat", "outside")])
    false = [alarm.t for alarm in alarms if alarm.outcome in FALSE_OUTCOMES]

    interictal = watched - Spans.around(onsets, -policy.refractory_s, postictal_s)
    exposed_h = (interictal - Spans.around(false, 0, policy.refractory_s)).total_s / 3600
    rate = _ratio(len(false), exposed_h)
    lead_times_s = tested - chance.first_warning(sounded, tested, policy)
    due_s = watched.between_s(tested - policy.refractory_s, tested - policy.sph_s)
    count, hits = len(tested), int((~np.isnan(lead_times_s)).sum())

    able = watched - Spans.around(onsets, 0, postictal_s)
    surrogates = chance.surrogate_hits(sounded, tested, able, policy, seed)
    poisson = (None, None) if rate is None else chance.random_predictor(hits, count, rate, policy)
    by_clock = chance.circadian_warnings(onsets, watched)
    warned = watched & Spans.around(sounded, 0, policy.refractory_s)
    return Score(
        seizures=count,
        predicted=hits,
        sensitivity=_ratio(hits, count),
        sensitivity_interval=statistics.binomial_interval(hits, count),
        false_alarms=len(false),
        false_alarms_per_hour=rate,
        watched_hours=watched.total_s / 3600,
        interictal_hours=exposed_h,
        time_in_warning=_ratio(warned.total_s, watched.total_s),
        p_value=chance.rank_p_value(hits, surrogates),
        t_test_p_value=chance.t_test_p_value(hits, surrogates),
        surrogate_sensitivity=_ratio(surrogates.mean(), count),
        random_sensitivity=poisson[0],
        random_p_value=poisson[1],
        circadian_sensitivity=_ratio(by_clock.contains(tested).sum(), count),
        circadian_time_in_warning=_ratio((by_clock & watched).total_s, watched.total_s),
        seizure_outcomes=tuple(
            ScoredSeizure(float(t), None if np.isnan(lead) else float(lead), float(share))
            for t, lead, share in zip(tested, lead_times_s, due_s / policy.sop_s, strict=True)
        ),
        alarm_outcomes=tuple(alarms),
    )


def score_windows(
    alarms_s: ArrayLike,
    window_t: ArrayLike,
    probability: ArrayLike,
    *,
    window_s: Times | None = None,
    tested_s: ArrayLike,
    seizures_s: ArrayLike = (),
    policy: AlarmPolicy,
    postictal_s: float = POSTICTAL_S,
    ongoing: bool = False,
) -> Score:
    """As `score_alarms`, with AUC and Brier skill, from each window's end and probability.

    A window whose probability is NaN was not watched. ``window_s`` gives each one's length,
    where they are not all the policy's.
    """
    values = np.asarray(probability, np.float64)
    judged = ~np.isnan(values)
    t, values = _finite(window_t)[judged], values[judged]
    length_s = policy.window_s if window_s is None else window_s[judged]
    score = score_alarms(
        alarms_s,
        Spans.around(t, -length_s, 0),
        tested_s=tested_s,
        seizures_s=seizures_s,
        policy=policy,
        postictal_s=postictal_s,
        ongoing=ongoing,
    )
    onsets = np.union1d(_finite(tested_s), _finite(seizures_s))
    middle_t = t - length_s / 2
    preictal = Spans.around(tested_s, -policy.refractory_s, -policy.sph_s).contains(middle_t)
    kept = preictal | ~Spans.around(onsets, -policy.refractory_s, postictal_s).contains(middle_t)
    return replace(
        score,
        auc=statistics.auc(values[kept], preictal[kept]),
        brier_skill=statistics.brier_skill(values[kept], preictal[kept]),
    )


def _judge(
    alarms_s: Times,
    tested_s: Times,
    onsets_s: Times,
    watched: Spans,
    policy: AlarmPolicy,
    postictal_s: float,
    ongoing: bool,
) -> list[ScoredAlarm]:
    def onset_in(times_s: Times, from_s: float, to_s: float) -> bool:
        return bool(np.searchsorted(times_s, to_s, "right") > np.searchsorted(times_s, from_s))

    scored, quiet_until_s = [], -np.inf
    for t in alarms_s.tolist():
        due_s = (t + policy.sph_s, t + policy.refractory_s)
        outcome: Outcome = "false"
        if not len(watched) or not watched.starts_s[0] <= t <= watched.ends_s[-1]:
            outcome = "outside"
        elif t < quiet_until_s:
            outcome = "repeat"
        else:
            quiet_until_s = due_s[1] - 1e-6
            if onset_in(tested_s, *due_s):
                outcome = "true"
            elif onset_in(onsets_s, *due_s):
                outcome = "untested"
            elif onset_in(onsets_s, t - postictal_s, t):
                outcome = "postictal"
            elif onset_in(onsets_s, t, due_s[0]):
                outcome = "late"
            elif ongoing and due_s[1] > watched.ends_s[-1]:
                outcome = "open"
        scored.append(ScoredAlarm(t, outcome))
    return scored


def _finite(times_s: ArrayLike) -> Times:
    times = np.asarray(times_s, np.float64).ravel()
    if not np.isfinite(times).all():
        raise InputError("a time to be scored is not a finite number of seconds: correct it")
    return times


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
