import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import Score, Spans, chance, score_alarms, score_windows, statistics
from training.evaluation.paired import paired_tests

POLICY = AlarmPolicy()
HOUR = 3600
DAY = Spans([0], [24 * HOUR])


def score(alarms_s, tested_s=(10 * HOUR,), watched=DAY, **options):
    return score_alarms(alarms_s, watched, tested_s=tested_s, policy=POLICY, **options)


def outcomes(result):
    return [alarm.outcome for alarm in result.alarm_outcomes]


@pytest.mark.parametrize(
    ("before_s", "outcome"),
    [
        (2401, "false"),
        (2400, "true"),
        (600, "true"),
        (599, "late"),
        (1, "late"),
        (0, "postictal"),
        (-1800, "postictal"),
        (-1801, "false"),
    ],
)
def test_an_alarm_is_true_from_sph_to_sph_plus_sop(before_s, outcome):
    result = score([10 * HOUR - before_s])
    assert outcomes(result) == [outcome]
    assert result.lead_times_s == ([before_s] if outcome == "true" else [])
    assert result.false_alarms == (outcome in ("false", "late"))


def test_a_worked_example():
    result = score([2 * HOUR, 9.5 * HOUR, 15 * HOUR], tested_s=[10 * HOUR, 20 * HOUR])
    hours = 24 - 2 * 70 / 60 - 2 * 40 / 60
    assert (result.predicted, result.seizures, result.sensitivity) == (1, 2, 0.5)
    assert result.false_alarms_per_hour == pytest.approx(2 / hours)
    assert result.time_in_warning == pytest.approx(2 / 24)
    chance_of_hit = 1 - math.exp(-2 / hours * 0.5)
    assert result.random_sensitivity == pytest.approx(chance_of_hit)
    assert result.random_p_value == pytest.approx(1 - (1 - chance_of_hit) ** 2)
    assert Score.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result


def test_gaps_are_not_interictal_time():
    result = score([HOUR], tested_s=[], watched=Spans([0, 10 * HOUR], [1.5 * HOUR, 11 * HOUR]))
    assert result.interictal_hours == pytest.approx(2)


def test_alarms_that_count_neither_way():
    alarms_s = [-5, HOUR, HOUR + 60, 11.5 * HOUR, 23.9 * HOUR, 25 * HOUR]
    result = score(alarms_s, seizures_s=[12 * HOUR], ongoing=True)
    assert outcomes(result) == ["outside", "false", "repeat", "untested", "open", "outside"]
    assert (result.predicted, result.false_alarms) == (0, 1)


def test_a_flood_of_alarms_does_not_beat_chance():
    result = score(np.arange(0, 24 * HOUR, 10), tested_s=np.array([5.2, 11.2, 17.2]) * HOUR)
    assert result.sensitivity == 1
    assert result.p_value > 0.2


def test_nothing_watched_gives_no_figures():
    result = score([5], tested_s=[], watched=Spans())
    assert result.sensitivity is result.false_alarms_per_hour is result.time_in_warning is None
    assert result.p_value == 1


def test_a_time_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="finite"):
        score([math.nan])


def test_the_circadian_baseline_knows_only_earlier_seizures():
    onsets_s = np.array([10, 34.4, 40, 64.6]) * HOUR
    result = score([], tested_s=onsets_s, watched=Spans([0], [72 * HOUR]))
    assert result.circadian_sensitivity == 0.25
    assert result.circadian_time_in_warning == pytest.approx((1 + 1.4 + 1) / 72)


def test_window_measures_match_scikit_learn():
    t = np.arange(10, 12 * HOUR + 1, 10)
    preictal = (t > 10 * HOUR - 2400) & (t <= 10 * HOUR - 600)
    probability = np.round(np.random.default_rng(0).random(len(t)) * 0.7 + 0.3 * preictal, 1)
    probability[100:400] = np.nan
    kept = ~np.isnan(probability) & ((t <= 10 * HOUR - 600) | (t > 10 * HOUR + 1800))
    result = score_windows([], t, probability, tested_s=[10 * HOUR], policy=POLICY)
    truth, forecast = preictal[kept], probability[kept]
    climate = metrics.brier_score_loss(truth, np.full(len(truth), truth.mean()))
    assert result.auc == pytest.approx(metrics.roc_auc_score(truth, forecast))
    assert result.brier_skill == pytest.approx(
        1 - metrics.brier_score_loss(truth, forecast) / climate
    )
    assert result.watched_hours == pytest.approx(12 - 3000 / HOUR)


def test_windows_of_two_lengths_are_watched_in_full():
    lengths_s = np.repeat([10.0, 5.0], [360, 720])
    t, probability = lengths_s.cumsum(), np.zeros(1080)
    result = score_windows([], t, probability, window_s=lengths_s, tested_s=[], policy=POLICY)
    assert result.watched_hours == 2


@given(st.integers(1, 60), st.floats(0, 1), st.floats(0, 1))
def test_binomial_figures_match_scipy(trials, share, rate):
    hits = round(share * trials)
    expected = stats.binomtest(hits, trials).proportion_ci()
    assert statistics.binomial_interval(hits, trials) == pytest.approx(tuple(expected), abs=1e-8)
    rate = round(rate, 6)
    tail = stats.binom.sf(hits - 1, trials, rate)
    assert statistics.binomial_tail(hits, trials, rate) == pytest.approx(tail, abs=1e-9)


@pytest.mark.parametrize("hits", range(4))
def test_the_published_test_matches_scipy(hits):
    surrogates = np.random.default_rng(hits).binomial(3, 0.35, 1000)
    expected = stats.ttest_1samp(surrogates[:30], hits, alternative="less").pvalue
    assert chance.t_test_p_value(hits, surrogates) == pytest.approx(expected, abs=1e-9)


stretches = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


@given(stretches, stretches)
def test_spans_behave_as_sets(first, second):
    a, b = (Spans([s for s, _ in x], [e for _, e in x]) for x in (first, second))
    in_a, in_b = ({t for s, e in x for t in range(s + 1, e + 1)} for x in (first, second))
    for spans, seconds in ((a, in_a), (a & b, in_a & in_b), (a - b, in_a - in_b)):
        assert set(np.flatnonzero(spans.contains(np.arange(42)))) == seconds
        assert spans.total_s == len(seconds)
        assert spans.between_s(10, 30) == len(seconds & set(range(11, 31)))


def test_paired_tests_find_a_consistent_gain_and_skip_failed_runs():
    worse = [score(np.arange(1, 2 + patient) * HOUR) for patient in range(7)]
    better = [None] + [score([9.5 * HOUR])] * 6
    for test in paired_tests(worse, better):
        assert test.patients == 6
        assert test.p_value < 0.02
        assert test.mann_whitney_p_value < 0.01
    assert paired_tests(worse, better)[1].p_value == pytest.approx(1 / 2**6)
    assert paired_tests(worse, better)[1].mean_difference < 0
    assert all(test.p_value > 0.9 for test in paired_tests(better, worse))
    assert all(test.p_value == 1 for test in paired_tests(worse, worse) + paired_tests([], []))
