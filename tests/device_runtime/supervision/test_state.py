import json
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from device_runtime import Advisor, AdvisorError, Block, StreamInfo, load_bundle
from device_runtime.supervision.deployment import Deployment
from tests.support.streams import certain, noise, only, watch

BUNDLE = certain(replace(load_bundle("demo"), channels=("C3",), denoiser=None))
BUNDLE = replace(BUNDLE, model=replace(BUNDLE.model, bandwidth_hz=32))


def advisor_at(rate_hz, restore=None):
    info = StreamInfo(BUNDLE.channels, rate_hz)
    return Advisor(BUNDLE, info, restore=restore, deployment=Deployment(detects=False))


@pytest.mark.slow
@settings(max_examples=25, derandomize=True)
@example(500, -1, "restore", 0)
@example(500, -1, "swap", 0)
@given(
    st.sampled_from([64, 125, 199.7, 250, 256, 500, 1000, 2048]),
    st.integers(-9, 2) | st.integers(-600, 600),
    st.sampled_from(["restore", "swap"]),
    st.sampled_from([0, 1, 300]),
)
def test_a_stop_at_any_sample_repeats_no_window_and_loses_none(rate_hz, offset, how, down):
    stop, samples = round(10 * rate_hz) + offset, noise(1, round(46 * rate_hz))
    advisor = advisor_at(rate_hz)
    events = advisor.push(Block(0, samples[:, :stop]))
    if how == "swap":
        advisor.swap(replace(BUNDLE, notes=("another",)))
    else:
        events += advisor.finish()
        advisor = advisor_at(rate_hz, json.loads(json.dumps(advisor.snapshot())))
    events += watch(advisor, [Block(stop + down, samples[:, stop + down :])])
    assert [window.t for window in only("window", events)] == [10, 20, 30, 40]


def test_a_released_snapshot_from_one_sample_before_a_window_continues():
    saved = {
        "version": 1,
        "t": 9.998,
        "next_alarm_id": 4,
        "last_was_shadow": False,
        "last_mark_t": -91.0,
        "model": [BUNDLE.id, 10, 600, 1800, 0.5],
        "firing_power": {"index": 1, "votes": "02" + "0" * 178, "last_alarm_t": None},
    }
    events = watch(advisor_at(500, saved), [Block(5000, noise(1, 5000))])
    assert [(w.t, w.firing_power) for w in only("window", events)] == [(20, 2 / 180)]


@pytest.mark.parametrize(
    "change",
    [
        {"version": 3},
        {"t": float("nan")},
        {"t": "soon"},
        {"decided_t": 1e6},
        {"sight": None},
        {"firing_power": {"index": 10**6, "votes": "0" * 180, "last_alarm_t": None}},
        {"firing_power": {"index": 0, "votes": "0" * 180, "last_alarm_t": 1e9}},
        {"firing_power": {"index": 0, "votes": "7", "last_alarm_t": None}},
    ],
)
def test_a_snapshot_that_would_stop_or_silence_the_advisor_is_refused_at_once(change):
    with pytest.raises(AdvisorError, match="start without it"):
        advisor_at(256, advisor_at(256).snapshot() | change)
