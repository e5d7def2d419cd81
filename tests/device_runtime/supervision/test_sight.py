"""Whenever no alarm could fire after warm-up, the device says that it is blind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime import Advisor, Block, StreamInfo, load_bundle
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.supervision.deployment import Deployment
from tests.support.streams import certain, noise, only, watch

RATE_HZ = 256
INFO = StreamInfo(("C3", "C4"), RATE_HZ, 50)
BUNDLE = certain(replace(load_bundle("demo"), channels=INFO.channels, denoiser=None, notch_hz=None))
HOUR = noise(2, 3600 * RATE_HZ)


def advisor_for(policy, **options):
    bundle = replace(BUNDLE, policy=policy)
    return Advisor(bundle, INFO, deployment=Deployment(detects=False), **options)


def spoilt(duration_s, defects):
    """Blocks of EEG, given each defect's kind, start, length and period in seconds."""
    samples = HOUR[:, : duration_s * RATE_HZ].copy()
    present = np.ones(samples.shape[1], bool)
    for kind, first_s, length_s, period_s in defects:
        for start_s in range(first_s, duration_s, period_s):
            span = slice(start_s * RATE_HZ, int((start_s + length_s) * RATE_HZ))
            match kind:
                case "gap":
                    present[span] = False
                case "copy":
                    samples[0, span] = samples[1, span]
                case "shorted":
                    samples[:, span] /= 200
                case _:
                    samples[0, span] = {"flat": 0, "nan": np.nan, "spike": 6000, "pop": 900}[kind]
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2)
    blocks = [Block(start, samples[:, start:end]) for start, end in edges.tolist()]
    return [Block(0, samples[:, :0]), *blocks, Block(samples.shape[1], samples[:, :0])]


def blind_faults(events):
    return [(fault.t, fault.active) for fault in only("fault", events) if fault.code == "blind"]


defects = st.tuples(
    st.sampled_from(["gap", "copy", "shorted", "flat", "nan", "spike", "pop"]),
    st.integers(0, 700),
    st.sampled_from([0.04, 0.3, 2, 15, 40, 200]),
    st.integers(20, 120) | st.integers(120, 1000),
)
policies = st.builds(
    AlarmPolicy,
    window_s=st.sampled_from([5, 10, 30]),
    sop_s=st.sampled_from([120, 300]),
    threshold=st.sampled_from([0.2, 0.5, 0.75, 1.0]),
)


@pytest.mark.slow
@settings(max_examples=40, derandomize=True)
@given(st.lists(defects, min_size=1, max_size=3), policies)
def test_under_any_defects_a_certain_model_can_alarm_or_the_device_is_blind(defects, policy):
    events = watch(advisor_for(policy), spoilt(900, defects))
    changes, usable_t, spoilt_t = blind_faults(events), 0, 0
    for window in only("window", events):
        blind = next((active for t, active in reversed(changes) if t <= window.t), False)
        usable_t, spoilt_t = (window.t, spoilt_t) if window.usable else (usable_t, window.t)
        # Every vote is positive, so the firing power is the most that any model could reach.
        if window.t >= policy.sop_s and window.firing_power < policy.threshold:
            assert blind, window
        if window.t - usable_t >= 60:
            assert blind, window
        if window.t - spoilt_t >= policy.sop_s:
            assert not blind, window


def test_a_spike_each_fifty_seconds_is_blindness_as_soon_as_the_warm_up_ends():
    events = watch(advisor_for(AlarmPolicy()), spoilt(3600, [("spike", 25, 0.04, 50)]))
    assert max(window.firing_power for window in only("window", events)) < 0.5
    assert blind_faults(events) == [(900, True)]


def test_a_spike_each_five_minutes_calls_nobody():
    events = watch(advisor_for(AlarmPolicy()), spoilt(3600, [("spike", 25, 0.04, 300)]))
    assert blind_faults(events) == []


def test_a_lead_that_falls_off_is_blindness_after_a_minute_until_the_signal_is_steady():
    events = watch(advisor_for(AlarmPolicy()), spoilt(600, [("flat", 100, 200, 1000)]))
    assert blind_faults(events) == [(160, True), (320, True), (340, False)]


def test_blindness_outlasts_a_restart_and_a_night_switched_off_is_a_new_warm_up():
    first = advisor_for(AlarmPolicy())
    watch(first, spoilt(1000, [("spike", 25, 0.04, 50)]))
    for start_s, expected in ((1020, [(1000, True)]), (30_000, [(1000, True), (30_010, False)])):
        second = advisor_for(AlarmPolicy(), restore=first.snapshot())
        events = watch(second, [Block(start_s * RATE_HZ, HOUR[:, : 200 * RATE_HZ])])
        assert blind_faults(events) == expected


@pytest.mark.parametrize("start_s", [200, 3590, 30_000])
def test_an_amplifier_that_is_still_off_after_a_restart_is_blindness(start_s):
    first = advisor_for(AlarmPolicy())
    watch(first, spoilt(100, []))
    second = advisor_for(AlarmPolicy(), restore=first.snapshot())
    silence = (Block(t * RATE_HZ, HOUR[:, :0]) for t in range(start_s, start_s + 200))
    assert blind_faults(watch(second, silence)) == [(start_s + 60, True)]
