import json
import subprocess
import sys
from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import sampled_from

from device_runtime import Advisor, AdvisorError, Block, StreamInfo, load_bundle
from device_runtime.detection.detector import Detector
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference import engines
from device_runtime.inference.bundle import Evidence
from device_runtime.inference.engines import ENGINES, choose_engine
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.predictor import Predictor
from device_runtime.supervision import lane
from device_runtime.supervision.deployment import Deployment
from tests.support.streams import certain, chunkings, cut, eeg, only, watch
from training.simulation import demo_source

BUNDLE = replace(load_bundle("demo"), policy=AlarmPolicy(10, 20, 60, alarm_rule="published"))
INFO = demo_source().info


CERTAIN = certain(BUNDLE)
SHADOW = replace(CERTAIN, evidence=Evidence())


def troubled(sizes, rate_hz):
    samples = eeg(5880, 190).copy()
    samples[1, 15_000] = np.nan
    samples[2, 15_360:16_000] = 0
    yield from cut(samples[:, : 80 * rate_hz], sizes)
    yield from cut(samples[:, 80 * rate_hz :], sizes, start=105 * rate_hz + 7)


@cache
def troubled_in_one_piece(engine, rate_hz):
    advisor = Advisor(BUNDLE, replace(INFO, rate_hz=rate_hz), engine=engine)
    return watch(advisor, troubled([10**9], rate_hz))


@pytest.mark.slow
@settings(max_examples=15)
@given(chunkings, sampled_from(ENGINES), sampled_from([250, 256]))
def test_any_chunking_gives_the_same_events(sizes, engine, rate_hz):
    expected = troubled_in_one_piece(engine, rate_hz)
    assert {event.type for event in expected} == {"window", "alarm", "fault", "seizure"}
    advisor = Advisor(BUNDLE, replace(INFO, rate_hz=rate_hz), engine=engine)
    assert watch(advisor, troubled(sizes, rate_hz)) == expected


@pytest.mark.parametrize("sizes", [[64], [1000, 7], [3000]])
def test_two_chains_of_different_delay_interleave_in_one_way(sizes):
    bundle = replace(CERTAIN, channels=INFO.channels[:3], denoiser=None)
    whole, cut_up = (
        watch(Advisor(bundle, INFO, follow_seizures=True), troubled(each, 256))
        for each in ([10**9], sizes)
    )
    assert cut_up == whole


def test_a_window_is_decided_within_a_second_of_its_end():
    advisor = Advisor(BUNDLE, INFO)
    delays = [
        block.end / 256 - window.t
        for block in cut(eeg(0, 32), [8])
        for window in only("window", advisor.push(block))
    ]
    assert len(delays) == 3
    assert max(delays) <= 1


@pytest.mark.parametrize(("rate_hz", "size"), [(256, 64), (250, 62), (250, 9), (1000, 333)])
def test_gathering_short_blocks_delays_no_event(monkeypatch, rate_hz, size):
    def by_block():
        advisor, buffer = Advisor(BUNDLE, replace(INFO, rate_hz=rate_hz)), np.zeros((8, size), "f4")
        samples = eeg(0, 130)[:, : 32 * rate_hz]
        samples[1, 5 * rate_hz : 7 * rate_hz] = 0
        for block in cut(samples, [size]):
            lost = 15.3 < block.start / rate_hz < 17
            buffer[:, : block.end - block.start] = block.samples_uv  # As a driver may reuse one.
            yield advisor.push(
                Block(block.start, buffer[:, : (block.end - block.start) * (not lost)])
            )

    gathered = list(by_block())
    monkeypatch.setattr(lane.Chain, "due", 0)
    assert gathered == list(by_block())
    assert sum(map(len, gathered)) >= 7


def test_warm_up_bad_signal_and_no_model_read_unknown():
    samples = eeg(0, 120).copy()
    samples[0, 62 * 256 : 64 * 256] = 0
    risks = [w.risk for w in only("window", watch(Advisor(BUNDLE, INFO), [Block(0, samples)]))]
    assert risks[:8] == ["unknown"] * 2 + ["low"] * 4 + ["unknown"] * 2
    assert risks[-1] == "low"
    blind = only("window", watch(Advisor(None, INFO), [Block(0, samples)]))
    assert {(window.risk, window.probability) for window in blind} == {("unknown", None)}


def test_the_margin_before_a_defect_is_taken_back_from_the_firing_power():
    samples = eeg(4500, 40).copy()
    samples[0, 22 * 256] = 20_000
    windows = only("window", watch(Advisor(CERTAIN, INFO), [Block(0, samples)]))
    assert [window.firing_power * 6 for window in windows] == [1, 2, 1, 1]


@pytest.mark.parametrize(
    ("bundle", "override", "shadow"),
    [(CERTAIN, False, False), (SHADOW, False, True), (SHADOW, True, False)],
)
def test_only_a_validated_bundle_or_an_override_alerts(bundle, override, shadow):
    events = watch(Advisor(bundle, INFO, alert_unvalidated=override), [Block(0, eeg(4500, 40))])
    assert [(alarm.t, alarm.shadow) for alarm in only("alarm", events)] == [(30, shadow)]


def test_a_restart_keeps_the_firing_power_the_refractory_period_and_the_ids():
    first = Advisor(CERTAIN, INFO)
    first.push(Block(0, eeg(4500, 41)))
    second = Advisor(CERTAIN, INFO, restore=json.loads(json.dumps(first.snapshot())))
    events = watch(second, [Block(50 * 256, eeg(4550, 70))])
    assert [(fault.t, fault.active) for fault in only("fault", events)] == [(41, True), (50, False)]
    assert only("window", events)[0].firing_power == 4 / 6
    assert [(alarm.t, alarm.id) for alarm in only("alarm", events)] == [(110, 2)]


def test_a_swap_loses_no_window_and_a_shadow_alarm_does_not_silence_its_successor():
    advisor = Advisor(SHADOW, INFO)
    events = advisor.push(Block(0, eeg(4500, 30)))
    advisor.swap(CERTAIN)
    events += watch(advisor, [Block(30 * 256, eeg(4530, 30))])
    assert [window.t for window in only("window", events)] == [10, 20, 30, 40, 50, 60]
    assert [(alarm.t, alarm.shadow) for alarm in only("alarm", events)] == [(30, True), (60, False)]


def test_a_seizure_that_spans_a_swap_is_marked_once():
    advisor = Advisor(None, INFO)
    events = advisor.push(Block(0, eeg(5940, 95)))
    assert only("seizure", events)
    advisor.swap(BUNDLE)
    assert not only("seizure", watch(advisor, [Block(95 * 256, eeg(6035, 60))]))


def test_a_loop_for_the_first_four_events_meets_no_other():
    def kinds(**options):
        events = watch(Advisor(None, INFO, **options), [Block(0, eeg(5880, 300))])
        return {event.type for event in events}

    assert kinds() == {"window", "seizure"}
    assert kinds(follow_seizures=True) >= {"seizure", "sustained", "seizure_end"}


def test_channels_outside_the_bundle_are_watched_and_spoil_none_of_its_windows():
    samples = eeg(0, 40).copy()
    samples[-1, 15 * 256 :] = 0
    advisor = Advisor(replace(CERTAIN, channels=INFO.channels[:2]), INFO)
    events = watch(advisor, [Block(0, samples)])
    assert [(f.code, f.channels) for f in only("fault", events)] == [("flat", INFO.channels[-1:])]
    assert all(window.usable for window in only("window", events))
    assert tuple(electrode.name for electrode in advisor.electrodes) == INFO.channels


def test_the_detector_marks_the_same_with_a_bundle_on_other_channels():
    narrow = replace(CERTAIN, channels=INFO.channels[:1])
    alone, beside = (watch(Advisor(b, INFO), [Block(0, eeg(5880, 190))]) for b in (None, narrow))
    assert only("seizure", beside) == only("seizure", alone) != []


def test_a_bundle_may_choose_from_more_channels_than_a_chain_takes():
    info = StreamInfo((*(f"E{n}" for n in range(40)), *INFO.channels), 256)
    advisor = Advisor(CERTAIN, info)
    assert {electrode.name for electrode in advisor.electrodes} > set(INFO.channels)


@pytest.mark.parametrize(("count", "chains"), [(8, 1), (7, 2)])
def test_one_chain_serves_a_bundle_of_every_channel_in_any_order(monkeypatch, count, chains):
    made = Mock(wraps=lane.Chain)
    monkeypatch.setattr(lane, "Chain", made)
    Advisor(replace(CERTAIN, channels=INFO.channels[::-1][:count], denoiser=load_denoiser()), INFO)
    assert made.call_count == chains


@pytest.mark.parametrize(("notch_hz", "trained_hz"), [((50,), 50), ((50, 60), None)])
def test_a_bundle_runs_behind_the_notch_that_it_was_trained_behind(notch_hz, trained_hz):
    def probabilities(notch_hz, mains_hz):
        advisor = Advisor(replace(BUNDLE, notch_hz=notch_hz), replace(INFO, mains_hz=mains_hz))
        return [w.probability for w in only("window", watch(advisor, [Block(0, humming)]))]

    humming = eeg(3400, 60) + np.float32(900 * np.sin(2 * np.pi * 50 / 256 * np.arange(15_360)))
    assert probabilities(notch_hz, 60) == probabilities(None, trained_hz)
    assert probabilities(notch_hz, 60) != probabilities(None, 60)


@pytest.mark.parametrize(
    ("changes", "deployment", "shadow"),
    [
        ({}, Deployment(on_amplifier=True), True),
        ({"evidence": Evidence(True)}, Deployment(on_amplifier=True), False),
        ({"evidence": Evidence(True), "inverted": True}, Deployment(on_amplifier=True), True),
        ({"notch_hz": (60,)}, Deployment(), True),
    ],
)
def test_evidence_holds_only_for_eeg_like_that_of_its_training(changes, deployment, shadow):
    advisor = Advisor(
        replace(CERTAIN, **changes), replace(INFO, mains_hz=50), deployment=deployment
    )
    (alarm,) = only("alarm", watch(advisor, [Block(0, eeg(4500, 40))]))
    assert alarm.shadow == shadow


def test_the_traces_are_aligned_and_end_at_a_gap():
    advisor, samples = Advisor(None, INFO), eeg(0, 30)
    for block in cut(samples, [64]):
        advisor.push(block)
    t, before, after = advisor.traces.latest(5)
    span = slice(round(t * 256) - 5 * 256, round(t * 256))
    np.testing.assert_array_equal(before, clean_array(samples, INFO)[:, span])
    np.testing.assert_array_equal(after, clean_array(samples, INFO, load_denoiser())[:, span])
    advisor.push(Block(36 * 256, samples[:, :0]))
    assert advisor.traces.latest(10)[1].shape == (8, 0)


def test_a_source_that_lacks_a_channel_is_refused_by_name():
    with pytest.raises(AdvisorError, match="O2"):
        Advisor(BUNDLE, StreamInfo(INFO.channels[:-1], 256))


@pytest.fixture
def broken(monkeypatch):
    """The names in this set are engines whose networks fail."""
    names = set()
    guarded = engines.Engine._guarded

    def failing(engine, call):
        return guarded(engine, lambda *arrays: 1 / 0 if engine.name in names else call(*arrays))

    monkeypatch.setattr(engines.Engine, "_guarded", failing)
    return names


@pytest.mark.parametrize(("failing", "recovered_t"), [(["tflite"], 30), (ENGINES, 100)])
def test_a_failing_engine_is_a_fault_and_alarms_resume(broken, failing, recovered_t):
    advisor, events = Advisor(BUNDLE, INFO, engine="tflite"), []
    for block in cut(eeg(4500, 180), [256]):
        if block.start == 12 * 256:
            broken.update(failing)
        if block.start == 50 * 256:
            broken.clear()
        events += advisor.push(block)
    faults = [fault for fault in only("fault", events) if fault.code != "blind"]
    assert [(fault.code, fault.active) for fault in faults] == [("engine", True), ("engine", False)]
    assert 12 < faults[1].t <= recovered_t
    windows = only("window", events)
    assert [window.t for window in windows] == list(range(10, 180, 10))
    assert {window.risk for window in windows if 12 < window.t < faults[1].t} == {"unknown"}
    assert only("alarm", events)


@pytest.mark.parametrize("part", ["detector", "predictor"])
def test_the_detector_and_the_predictor_each_outlive_the_other(monkeypatch, part):
    advisor = Advisor(BUNDLE, INFO)
    monkeypatch.setattr(
        *{"detector": (Detector, "push"), "predictor": (Predictor, "predict")}[part], None
    )
    events = watch(advisor, cut(eeg(5880, 190), [2560]))
    codes = list(dict.fromkeys(fault.code for fault in only("fault", events)))
    scored = [window for window in only("window", events) if window.probability is not None]
    if part == "detector":
        assert (codes, len(scored), only("seizure", events)) == (["detector"], 19, [])
    else:
        assert (codes, scored, len(only("seizure", events))) == (["engine", "blind"], [], 1)


def test_a_dead_detector_is_blindness_where_seizures_sound_and_warnings_go_on(monkeypatch):
    advisor = Advisor(BUNDLE, INFO, deployment=Deployment(seizures_sound=True))
    monkeypatch.setattr(Detector, "push", None)
    events = watch(advisor, cut(eeg(4500, 180), [2560]))
    last = only("fault", events)[-1]
    assert (last.code, last.active) == ("blind", True)
    assert last.detail == "the seizure detector does not run"
    assert only("alarm", events)


def test_a_dead_detector_is_blindness_when_nothing_else_could_sound(monkeypatch):
    advisor = Advisor(None, INFO)
    with monkeypatch.context() as patch:
        patch.setattr(Detector, "push", None)
        events = [event for block in cut(eeg(0, 80), [256]) for event in advisor.push(block)]
    events += watch(advisor, cut(eeg(80, 220), [256], start=80 * 256))
    faults = [(fault.code, fault.active) for fault in only("fault", events)]
    assert faults[:3] == [("detector", True), ("blind", True), ("detector", False)]
    assert faults[-1] == ("blind", False)


def test_int8_is_not_forced_on_a_network_that_fell_back_to_float():
    network = replace(BUNDLE.model.network, precision="float")
    bundle = replace(BUNDLE, model=replace(BUNDLE.model, network=network))
    forced, plain = (
        watch(Advisor(bundle, INFO, engine=choose_engine(precision=p)), [Block(0, eeg(3400, 20))])
        for p in ("int8", None)
    )
    assert forced == plain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "other"), [("onnx", "ai_edge_litert"), ("tflite", "onnxruntime")]
)
def test_the_device_process_imports_no_training_library_and_one_engine(engine, other):
    script = (
        "import sys; from seizure_advisor.cli import main;"
        f"assert main(['demo', '--json', '--engine', '{engine}']) == 0;"
        f"assert not {{'scipy', 'torch', 'tensorflow', 'mne', '{other}'}} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)
