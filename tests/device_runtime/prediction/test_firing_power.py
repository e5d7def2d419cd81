import json
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy, FiringPower

steps = st.lists(
    st.tuples(
        st.sampled_from([1, 1, 1, 1, 2, 7, 500]),
        st.sampled_from([True, True, True, False, None]),
        st.sampled_from([0, 0, 0, 0, 0, 5, 15]),
    ),
    min_size=30,
    max_size=200,
)


@given(steps, st.integers(1, 12), st.integers(0, 4), st.sampled_from(["0.1", "0.5", "0.7", "1"]))
def test_matches_brute_force_across_gaps_retractions_and_restarts(steps, slots, sph, threshold):
    policy = AlarmPolicy(10, 10 * sph, 10 * slots, float(threshold), "published")
    power, votes, alarms, t = FiringPower(policy), {}, [], 0
    for advance, vote, margin_s in steps:
        if margin_s:
            power.retract(t - margin_s)
            votes = {end: v for end, v in votes.items() if end <= t - margin_s}
        t += 10 * advance
        votes[t] = vote
        share = Fraction(sum(v is True for end, v in votes.items() if end > t - 10 * slots), slots)
        rested = all(t - alarm >= 10 * (sph + slots) for alarm in alarms)
        expected = vote is not None and share >= Fraction(threshold) and rested
        alarms += [t] * expected
        assert power.update(t, vote) == expected
        assert power.value == float(share)
        saved, power = json.dumps(power.snapshot()), FiringPower(policy)
        power.restore(json.loads(saved))


def alarms_s(rule, positive_s, end_s=11_000):
    """Restarted after every window, so that nothing depends on what a snapshot leaves out."""
    policy, fired = AlarmPolicy(alarm_rule=rule), []
    saved = FiringPower(policy).snapshot()
    for t in range(10, end_s, 10):
        power = FiringPower(policy)
        power.restore(saved)
        fired += [t] * power.update(t, any(start < t <= end for start, end in positive_s))
        saved = power.snapshot()
    return fired


def test_a_model_that_stays_positive_keeps_alarming():
    assert alarms_s("published", [(0, 6000)], 6000) == [900, 3300, 5700]
    assert alarms_s("once", [(0, 11_000)]) == [900, 5990]


@pytest.mark.parametrize("onset_s", [2700, 3300])
@pytest.mark.parametrize("aftermath_s", [0, 300, 1800])
def test_one_seizure_gives_one_alarm(onset_s, aftermath_s):
    votes = [(0, onset_s + aftermath_s)]
    assert alarms_s("published", votes)[:2] == [900, 3300]
    assert alarms_s("once", votes) == [900]


def test_a_new_run_of_votes_alarms_as_soon_as_under_the_published_rule():
    votes = [(0, 1000), (3300, 5000)]
    assert alarms_s("once", votes) == alarms_s("published", votes) == [900, 4200]


def test_an_alarm_that_nobody_heard_has_spent_no_votes():
    power = FiringPower(AlarmPolicy())
    assert sum(power.update(t, True) for t in range(10, 3000, 10)) == 1
    power.last_alarm_t = None
    assert power.update(3000, True)


def test_risk_is_low_only_once_an_alarm_could_have_fired():
    power, risks = FiringPower(AlarmPolicy(10, 10, 80)), []
    for n, vote in enumerate([False] * 4 + [None, True, True, True, True, None, False], 1):
        power.update(10 * n, vote)
        risks.append(power.risk)
    assert " ".join(risks) == (
        "unknown unknown unknown low unknown low elevated elevated high unknown high"
    )
    power.update(1000, False)
    assert power.risk == "unknown"


@pytest.mark.parametrize(
    "setting",
    [{"window_s": 2.5}, {"sph_s": -1}, {"sop_s": 5}, {"threshold": 0}, {"sop_s": float("nan")}],
)
def test_an_impossible_policy_is_refused(setting):
    with pytest.raises(InputError):
        AlarmPolicy(**setting)


def test_votes_and_an_alarm_lapse_once_a_gap_turns_out_longer():
    power = FiringPower(AlarmPolicy())
    assert sum(power.update(t, t <= 1200) for t in range(10, 1300, 10)) == 1
    power.age(1200, 900)
    assert (power.value, power.last_alarm_t) == (81 / 180, 0)
    power.age(1200, 8 * 3600)
    assert (power.value, power.risk) == (0, "unknown")
