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
    policy = AlarmPolicy(10, 10 * sph, 10 * slots, float(threshold))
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


def test_the_ninetieth_positive_fires_and_then_one_every_forty_minutes():
    power = FiringPower(AlarmPolicy())
    assert [t for t in range(10, 6000, 10) if power.update(t, True)] == [900, 3300, 5700]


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
