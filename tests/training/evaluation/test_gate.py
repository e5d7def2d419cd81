from dataclasses import replace

import numpy as np
import pytest

from benchmarks.chance import SEQUENCES, pass_rates
from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import Gate, Spans, score_alarms
from training.evaluation.text import measures

ONSETS_S = np.array([5.0, 10, 15]) * 3600
PERFECT = score_alarms(
    ONSETS_S - 1500, Spans([0], [16 * 3600]), tested_s=ONSETS_S, policy=AlarmPolicy()
)


@pytest.mark.parametrize(
    ("alarms", "gaps"),
    [
        ("random, 0.1 an hour", False),
        ("random, 0.86 an hour", False),
        ("random, 0.86 an hour", True),
        ("only at night", False),
    ],
)
def test_a_thousand_uninformative_sequences_pass_at_most_one_time_in_twenty(alarms, gaps):
    rates = pass_rates(alarms, gaps, seed=1)
    assert SEQUENCES == 1000
    assert rates["gate"] <= rates["rank test"] <= 0.05 < rates["t-test"]


def test_true_alarms_are_validated():
    verdict = Gate().judge(PERFECT)
    assert verdict.validated
    assert "3 of 3 seizures, with 0 false alarms" in verdict.sentence
    assert "few hours" not in verdict.sentence
    assert "few hours" in Gate().judge(replace(PERFECT, interictal_hours=2)).sentence


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"p_value": 0.05}, "chance"),
        ({"sensitivity": 0.649}, "below 0.65"),
        ({"sensitivity": None}, "no seizure"),
        ({"false_alarms_per_hour": 0.151}, "exceed 0.15"),
        ({"false_alarms_per_hour": None}, "no interictal"),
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


@pytest.mark.parametrize("limits", [(65, 0.15), (np.nan, 0.15), (0.5, -1), (0.5, np.inf)])
def test_impossible_limits_are_refused(limits):
    with pytest.raises(InputError):
        Gate(*limits)


def test_the_verdict_and_the_measures_give_the_same_p_value():
    best = replace(PERFECT, p_value=1 / 1001)
    assert "p = 0.001" in Gate().judge(best).sentence
    assert measures(best)["Rank test"].startswith("p = 0.001")
