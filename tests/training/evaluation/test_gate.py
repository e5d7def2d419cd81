from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.chance import ALARMS, clock_rates, informed, pass_rates, series_rates
from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.onsets import LateLabel
from training.evaluation import Gate, Spans, score_alarms
from training.evaluation.statistics import poisson_binomial_tail
from training.evaluation.text import measures

HOUR, DAY = 3600, 86_400
ONSETS_S = np.array([5.0, 10, 15]) * HOUR


def score(alarms_s, onsets_s=ONSETS_S, watched=None, **options):
    watched = watched or Spans([0], [max(onsets_s) + HOUR])
    return score_alarms(alarms_s, watched, tested_s=onsets_s, policy=AlarmPolicy(), **options)


def failures(*given, **options):
    return "; ".join(Gate().judge(score(*given, **options)).failures)


PERFECT = score(ONSETS_S - 1500)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alarms", "gaps"),
    [("random, 0.24 an hour", False), ("random, 0.86 an hour", True), ("only at night", False)],
)
def test_uninformative_sequences_pass_at_most_one_time_in_twenty(alarms, gaps):
    published, rank, gate = pass_rates(ALARMS[alarms], gaps, sequences=200, seed=1)
    assert rank <= 0.05 < 0.15 < published
    assert gate <= 0.02


def test_the_chance_of_a_hit_does_not_depend_on_where_in_the_sop_the_alarm_fell():
    """Each of these alarms covers 30 minutes of the 260 or 290 in which one could have come."""
    for lead_s in (610, 1500, 2390):
        assert score(ONSETS_S - lead_s).p_value == pytest.approx(30**3 / 290 / 260**2, rel=0.03)


@pytest.mark.parametrize("hits", range(5))
def test_the_rank_test_matches_scipy(hits):
    chances = np.array([0.1, 0.5, 0.02, 0.9])
    expected = stats.poisson_binom(chances).sf(hits - 1)
    assert poisson_binomial_tail(hits, chances) == pytest.approx(expected)


def test_any_number_of_looks_shares_five_percent():
    assert sum(Gate(look=look).alpha for look in range(1, 1000)) < 0.05
    two = score(ONSETS_S[:2] - 1500, ONSETS_S[:2])
    assert Gate(look=1).judge(two).validated
    assert "look 2 at this data needs less than 0.0083" in Gate(look=2).judge(two).sentence
    assert not Gate(look=2).judge(two).validated


@pytest.mark.slow
def test_counting_the_looks_stops_luck_and_still_passes_a_good_model():
    lucky = ALARMS["one between each two seizures"]
    uncounted, counted = series_rates(lucky, [5] * 60, sequences=200, seed=1)
    assert counted < 0.03 < 0.05 < uncounted
    assert series_rates(informed(0.9, 0.02), range(4, 12), sequences=30, seed=1)[1] > 0.9


def test_one_test_seizure_validates_nothing():
    alone = score([99.5 * HOUR], [100 * HOUR])
    assert alone.p_value < 0.01
    assert Gate().judge(alone).failures[0] == "one test seizure is too few, and 2 are needed"
    assert not Gate().judge(replace(alone, clock_p_value=0.01)).validated


@pytest.mark.parametrize("days", [(1, 2), (1, 2, 3), (2, 4, 7), (3, 5, 9, 10, 14, 20)])
def test_a_daily_alarm_clock_fails_however_long_the_record(days):
    onsets_s = np.array(days) * DAY + 3.0 * HOUR + 300 * np.cos(days)
    clock_s = np.arange(days[-1] + 1) * DAY + 3 * HOUR - 1500
    assert score(clock_s, onsets_s).p_value < 0.01
    assert "daily alarm clock" in failures(clock_s, onsets_s)
    assert ("too short" in failures(clock_s, onsets_s)) == (days[-1] < 4)


def test_a_clock_that_rings_twice_in_one_test_day_fails_on_the_earlier_seizures():
    onsets_s = np.array([7.0, 19, 31, 43, 55, 67]) * HOUR
    watched = Spans([44 * HOUR], [67 * HOUR])
    assert "too short" in failures(onsets_s - 1500, onsets_s[4:], watched, seizures_s=onsets_s)


def test_a_model_that_reads_the_eeg_is_told_from_the_clock():
    onsets_s = np.array([3, 5, 9, 10, 14, 20]) * DAY + 3.0 * HOUR
    assert (
        "also beats a daily alarm clock" in Gate().judge(score(onsets_s - 1500, onsets_s)).sentence
    )


def test_a_clock_passes_the_rank_test_but_not_the_gate():
    rank, gate, eeg = clock_rates(10, 0.3, 600, sequences=60, seed=1)
    assert (rank > 0.7, gate, eeg > 0.7) == (True, 0, True)


@pytest.mark.parametrize(
    ("lead_s", "outcome"), [(1100, "ictal"), (1300, "late"), (1790, "late"), (1810, "true")]
)
def test_no_alarm_is_a_prediction_once_the_seizure_is_under_way(lead_s, outcome):
    found = score(ONSETS_S - lead_s, late=[LateLabel(t, t - 1200) for t in ONSETS_S])
    assert {alarm.outcome for alarm in found.alarm_outcomes} == {outcome}
    assert found.predicted == 3 * (outcome == "true")
    assert ("seemed to begin before" in Gate().judge(found).sentence) == (outcome != "true")


def test_an_alarm_in_one_seizure_does_not_predict_the_next():
    found = score(
        [5 * HOUR + 60], [5 * HOUR, 5.5 * HOUR], under_way=Spans([5 * HOUR], [5.1 * HOUR])
    )
    assert (found.predicted, found.alarm_outcomes[0].outcome) == (0, "ictal")


@pytest.mark.parametrize(("kept_h", "apart_h"), [(4, 7), (4, 31), (8, 31)])
def test_time_that_was_kept_for_a_seizures_sake_proves_no_false_alarm_rate(kept_h, apart_h):
    onsets_s = np.arange(1, 5) * apart_h * float(HOUR)
    kept = Spans.around(onsets_s, -kept_h * HOUR, 1800)
    assert score(onsets_s - 1500, onsets_s, kept).interictal_hours > 13
    assert "interictal time is missing" in failures(onsets_s - 1500, onsets_s, kept)


def test_ordinary_days_make_up_for_missing_time_unless_they_bring_false_alarms():
    onsets_s = np.arange(1, 9) * 31.0 * HOUR
    kept = Spans.around(onsets_s, -8 * HOUR, 1800) | Spans([40 * HOUR], [50 * HOUR])
    verdict = Gate().judge(score(onsets_s - 1500, onsets_s, kept))
    assert verdict.validated
    assert "Only 32% of the interictal time was watched" in verdict.sentence
    alarms_s = np.append(onsets_s - 1500, np.array([41, 43, 45, 47]) * HOUR)
    assert score(alarms_s, onsets_s, kept).false_alarms_per_hour < 0.15
    assert "hours that stand apart from seizures" in failures(alarms_s, onsets_s, kept)


def test_short_dropouts_and_a_daily_break_lose_no_interictal_time():
    onsets_s = np.array([30.0, 57, 110]) * HOUR
    lost = Spans.around(np.arange(0, 110, 24) * HOUR, 0, 2 * HOUR)
    watched = Spans([0], [111 * HOUR]) - lost - Spans.around(np.arange(0, 5 * DAY, 900), 0, 100)
    found = score(onsets_s - 1500, onsets_s, watched)
    assert found.representative_hours == found.interictal_hours


def test_the_verdict_counts_the_alarms_that_follow_a_seizure():
    twice = score(np.append(ONSETS_S - 1500, ONSETS_S + 900))
    verdict = Gate().judge(twice)
    assert (twice.false_alarms, verdict.validated) == (0, False)
    assert "3 false alarms (3 during or just after a seizure)" in verdict.sentence


def test_true_alarms_are_validated():
    verdict = Gate().judge(PERFECT)
    assert verdict.validated
    assert "3 of 3 seizures, with 0 false alarms" in verdict.sentence
    assert "too short to tell it from a daily alarm clock" in verdict.sentence
    assert "few hours" not in verdict.sentence
    assert "few hours" in Gate().judge(replace(PERFECT, interictal_hours=5)).sentence


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"p_value": 0.05}, "chance"),
        ({"sensitivity": 0.649}, "below 0.65"),
        ({"sensitivity": None}, "no seizure"),
        ({"false_alarms_per_hour": 0.151}, "exceed 0.15"),
        ({"false_alarms_per_hour": None}, "no interictal"),
        ({"interictal_hours": 3.9}, "4 interictal hours or more"),
    ],
)
def test_each_condition_alone_fails_the_gate(change, reason):
    verdict = Gate().judge(replace(PERFECT, **change))
    assert not verdict.validated
    assert len(verdict.failures) == 1
    assert reason in verdict.sentence


def test_the_limits_are_inclusive_and_configurable():
    assert Gate().judge(replace(PERFECT, sensitivity=0.65, false_alarms_per_hour=0.15)).validated
    assert Gate(0.3, 1).judge(replace(PERFECT, sensitivity=0.4, false_alarms_per_hour=1)).validated
    assert not Gate(min_interictal_hours=24).judge(PERFECT).validated


@pytest.mark.parametrize(
    "limits",
    [(65, 0.15), (np.nan, 0.15), (0.5, -1), (0.5, np.inf), (0.5, 1, 0), (0.5, 1, None, np.nan)],
)
def test_impossible_limits_are_refused(limits):
    with pytest.raises(InputError):
        Gate(*limits)


@pytest.mark.parametrize(("value", "words"), [(0.0042, "p = 0.004"), (0.00042, "p = 0.00042")])
def test_the_verdict_and_the_measures_give_the_same_p_value(value, words):
    best = replace(PERFECT, p_value=value)
    assert words in Gate().judge(best).sentence
    assert measures(best)["Rank test"].startswith(words)
