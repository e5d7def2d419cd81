"""Scores alarms against seizures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.onsets import LateLabel
from training.evaluation import chance, statistics
from training.evaluation.coverage import representative
from training.evaluation.spans import Spans, Times, in_parts

POSTICTAL_S = 1800

Outcome = Literal[
    "true", "false", "late", "ictal", "postictal", "untested", "repeat", "outside", "open"
]
FALSE_OUTCOMES = ("false", "late")


@dataclass(frozen=True, slots=True)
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
        began_s: When it seems to have begun, if that is before its label.
    """

    onset_s: float
    lead_time_s: float | None
    watched_share: float
    began_s: float | None = None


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
    # The first release stored none of the rest.
    sop_s: float = AlarmPolicy.sop_s
    clock_p_value: float = 1.0
    clock_days: float = 0.0
    keeps_time: bool = False
    coverage: float = 1.0
    representative_hours: float = 0.0
    representative_false_alarms: int = 0

    def count(self, *outcomes: Outcome) -> int:
        """The alarms with any of these outcomes."""
        return sum(alarm.outcome in outcomes for alarm in self.alarm_outcomes)

    @property
    def needless_alarms(self) -> int:
        """False alarms, and those in or just after a seizure, which the published rate omits."""
        return self.false_alarms + self.count("ictal", "postictal")

    @property
    def needless_alarms_per_hour(self) -> float | None:
        """The rate that the gate limits."""
        if self.false_alarms_per_hour is None:
            return None
        return self.false_alarms_per_hour + self.count("ictal", "postictal") / self.interictal_hours

    @property
    def lead_times_s(self) -> list[float]:
        """Of the predicted seizures."""
        return [s.lead_time_s for s in self.seizure_outcomes if s.lead_time_s is not None]

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        derived = ("lead_times_s", "needless_alarms", "needless_alarms_per_hour")
        values = asdict(self) | {name: getattr(self, name) for name in derived}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Score":
        """The reverse of `to_dict`. Other keys are ignored."""
        return msgspec.convert(values, cls)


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
    under_way: Spans | None = None,
    late: Sequence[LateLabel] = (),
) -> Score:
    """Score alarm times.

    Args:
        watched: The time in which the predictor had signal to judge.
        tested_s: Onsets of the seizures to be predicted.
        seizures_s: Onsets of all others, earlier ones included. Time around them is not
            interictal, and the circadian baseline learns from them.
        postictal_s: Time after each onset that is left out.
        ongoing: The record goes on, so an alarm whose SOP has not ended is not yet false.
        seed: Of the published t-test's surrogates. Nothing else is drawn.
        under_way: The seizures from onset to end, where known. No alarm in them is a prediction.
        late: Seizures that seem to begin before their onset. They are under way from then, and an
            alarm must come a whole SPH before that too.
    """
    tested = np.unique(_finite(tested_s))
    onsets = np.union1d(tested, _finite(seizures_s))
    began_s = {label.onset_s: label.began_s for label in late}
    early = Spans(list(began_s.values()), list(began_s))
    ictal = early | (under_way or Spans())
    too_late = Spans(early.starts_s - policy.sph_s, early.ends_s)
    known = _Known(tested, onsets, ictal, too_late, watched, policy, postictal_s, ongoing)
    alarms = known.judge(np.sort(_finite(alarms_s)))
    sounded = np.array([a.t for a in alarms if a.outcome not in ("repeat", "outside")])
    timely = sounded[~(ictal | too_late).contains(sounded)]
    false = [alarm.t for alarm in alarms if alarm.outcome in FALSE_OUTCOMES]

    near_seizures = Spans.around(onsets, -policy.refractory_s, postictal_s) | ictal
    silenced = Spans.around(false, 0, policy.refractory_s)
    exposed_h = (watched - near_seizures - silenced).total_s / 3600
    apart, coverage = representative(watched, near_seizures, policy.refractory_s)
    rate = _ratio(len(false), exposed_h)
    lead_times_s = tested - chance.first_warning(timely, tested, policy)
    due_s = watched.between_s(tested - policy.refractory_s, tested - policy.sph_s)
    count, hits = len(tested), int((~np.isnan(lead_times_s)).sum())

    able = watched - (Spans.around(onsets, 0, postictal_s) | ictal)
    chances = chance.hit_chances(timely, tested, able, policy)
    daily = chance.clock_test(timely, tested, able, policy)
    poisson = (None, None) if rate is None else chance.random_predictor(hits, count, rate, policy)
    by_clock = chance.circadian_warnings(onsets, watched)
    warned = watched & Spans.around(sounded, 0, policy.refractory_s)
    outcomes = zip(tested.tolist(), lead_times_s.tolist(), due_s.tolist(), strict=True)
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
        p_value=statistics.poisson_binomial_tail(hits, chances),
        t_test_p_value=chance.t_test_p_value(hits, chance.draw_surrogates(chances, seed)),
        surrogate_sensitivity=_ratio(chances.sum(), count),
        random_sensitivity=poisson[0],
        random_p_value=poisson[1],
        circadian_sensitivity=_ratio(by_clock.contains(tested).sum(), count),
        circadian_time_in_warning=_ratio((by_clock & watched).total_s, watched.total_s),
        seizure_outcomes=tuple(
            ScoredSeizure(t, None if np.isnan(lead) else lead, due / policy.sop_s, began_s.get(t))
            for t, lead, due in outcomes
        ),
        alarm_outcomes=tuple(alarms),
        sop_s=float(policy.sop_s),
        clock_p_value=daily.p_value,
        clock_days=daily.days,
        keeps_time=daily.repeats or chance.keep_to_an_hour(onsets),
        coverage=coverage,
        representative_hours=(apart - silenced).total_s / 3600,
        representative_false_alarms=int(apart.contains(false).sum()),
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
    under_way: Spans | None = None,
    late: Sequence[LateLabel] = (),
) -> Score:
    """As `score_alarms`, with AUC and Brier skill, from each window's end and probability.

    A window whose probability is NaN was not watched. ``window_s`` gives each one's length,
    where they are not all the policy's.
    """
    values = np.asarray(probability, np.float64)
    judged = ~np.isnan(values)
    t = _finite(window_t)
    length_s = np.broadcast_to(policy.window_s if window_s is None else window_s, t.shape)
    score = score_alarms(
        alarms_s,
        Spans.of_windows(t, length_s, judged),
        tested_s=tested_s,
        seizures_s=seizures_s,
        policy=policy,
        postictal_s=postictal_s,
        ongoing=ongoing,
        under_way=under_way,
        late=late,
    )
    onsets = np.union1d(_finite(tested_s), _finite(seizures_s))
    due = Spans.around(tested_s, -policy.refractory_s, -policy.sph_s)
    near = Spans.around(onsets, -policy.refractory_s, postictal_s)
    preictal, kept = np.zeros((2, len(t)), bool)
    for part in in_parts(len(t)):
        middle_t = t[part] - length_s[part] / 2
        preictal[part] = due.contains(middle_t)
        kept[part] = judged[part] & (preictal[part] | ~near.contains(middle_t))
    negatives, positives = values[kept & ~preictal], values[kept & preictal]
    negatives.sort()
    return replace(
        score,
        auc=statistics.sorted_auc(negatives, positives),
        brier_skill=statistics.brier_skill(negatives, positives),
    )


@dataclass(frozen=True)
class _Known:
    tested_s: Times
    onsets_s: Times
    ictal: Spans
    too_late: Spans
    watched: Spans
    policy: AlarmPolicy
    postictal_s: float
    ongoing: bool

    def judge(self, alarms_s: Times) -> list[ScoredAlarm]:
        watched, scored, quiet_until_s = self.watched, [], -np.inf
        for t in alarms_s.tolist():
            if not len(watched) or not watched.starts_s[0] <= t <= watched.ends_s[-1]:
                scored.append(ScoredAlarm(t, "outside"))
            elif t < quiet_until_s:
                scored.append(ScoredAlarm(t, "repeat"))
            else:
                quiet_until_s = t + self.policy.refractory_s - 1e-6
                scored.append(ScoredAlarm(t, self._outcome(t)))
        return scored

    def _outcome(self, t: float) -> Outcome:
        def onset_in(times_s: Times, from_s: float, to_s: float) -> bool:
            return bool(np.searchsorted(times_s, to_s, "right") > np.searchsorted(times_s, from_s))

        due_s = (t + self.policy.sph_s, t + self.policy.refractory_s)
        rules: tuple[tuple[Outcome, Any], ...] = (
            ("ictal", self.ictal.contains(t)),
            ("late", self.too_late.contains(t)),
            ("true", onset_in(self.tested_s, *due_s)),
            ("untested", onset_in(self.onsets_s, *due_s)),
            ("postictal", onset_in(self.onsets_s, t - self.postictal_s, t)),
            ("late", onset_in(self.onsets_s, t, due_s[0])),
            ("open", self.ongoing and due_s[1] > self.watched.ends_s[-1]),
        )
        return next((outcome for outcome, holds in rules if holds), "false")


def _finite(times_s: ArrayLike) -> Times:
    times = np.asarray(times_s, np.float64).ravel()
    if not np.isfinite(times).all():
        raise InputError("a time to be scored is not a finite number of seconds: correct it")
    return times


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
