import json
import subprocess
import sys
from dataclasses import fields, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import sampled_from

from device_runtime import Advisor, AdvisorError, Block, StreamInfo, load_bundle
from device_runtime.dsp.windows import read_windows
from device_runtime.inference import engines
from device_runtime.inference.bundle import Bundle, Evidence
from device_runtime.inference.engines import ENGINES, choose_engine
from device_runtime.prediction.firing_power import AlarmPolicy
from tests.support.streams import chunkings, cut
from training.simulation import demo_source

BUNDLE = replace(load_bundle("demo"), policy=AlarmPolicy(sph_s=20, sop_s=60))
INFO = demo_source().info


class Certain(Bundle):
    """Calls every window preictal, so that a test can count the votes."""

    def predictor(self, engine):
        return SimpleNamespace(predict=lambda window: 1.0, skip=lambda count: None)


CERTAIN = Certain(*(getattr(BUNDLE, field.name) for field in fields(Bundle)))
SHADOW = replace(CERTAIN, evidence=Evidence())


@cache
def eeg(start_s, duration_s):
    """Of the demo patient, who is preictal from second 3,300 and seizes at 6,000."""
    whole = np.hstack([block.samples_uv for block in demo_source().blocks()])
    return whole[:, start_s * 256 : (start_s + duration_s) * 256].copy()


def watch(advisor, blocks):
    return [event for block in blocks for event in advisor.push(block)] + advisor.finish()


def only(kind, events):
    return [event for event in events if event.type == kind]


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


@settings(max_examples=25)
@given(chunkings, sampled_from(ENGINES), sampled_from([250, 256]))
def test_any_chunking_gives_the_same_events(sizes, engine, rate_hz):
    expected = troubled_in_one_piece(engine, rate_hz)
    assert {event.type for event in expected} == {"window", "alarm", "fault", "seizure"}
    advisor = Advisor(BUNDLE, replace(INFO, rate_hz=rate_hz), engine=engine)
    assert watch(advisor, troubled(sizes, rate_hz)) == expected


def test_a_window_is_decided_within_a_second_of_its_end():
    advisor = Advisor(BUNDLE, INFO)
    delays = [
        block.end / 256 - window.t
        for block in cut(eeg(0, 32), [8])
        for window in only("window", advisor.push(block))
    ]
    assert len(delays) == 3
    assert max(delays) <= 1


def test_training_reads_the_windows_that_the_device_classifies():
    class Source:
        info = INFO

        def blocks(self):
            return cut(eeg(4000, 60), [7000])

    predictor = BUNDLE.predictor(choose_engine())
    trained_on = [predictor.predict(w.samples_uv) for w in read_windows(Source(), BUNDLE.denoiser)]
    windows = only("window", watch(Advisor(BUNDLE, INFO), cut(eeg(4000, 60), [25])))
    assert [window.probability for window in windows] == trained_on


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


def test_a_source_that_lacks_a_channel_is_refused_by_name():
    with pytest.raises(AdvisorError, match="O2"):
        Advisor(BUNDLE, StreamInfo(INFO.channels[:-1], 256))


@pytest.fixture
def broken(monkeypatch):
    """The names in this set are engines whose networks fail."""
    names = set()
    for name in ENGINES:

        def load(*arguments, name=name, real=getattr(engines, f"_load_{name}")):  # noqa: B008
            session = real(*arguments)
            return lambda batch: 1 / 0 if name in names else session(batch)

        monkeypatch.setattr(engines, f"_load_{name}", load)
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
    faults = only("fault", events)
    assert [(fault.code, fault.active) for fault in faults] == [("engine", True), ("engine", False)]
    assert 12 < faults[1].t <= recovered_t
    windows = only("window", events)
    assert [window.t for window in windows] == list(range(10, 180, 10))
    assert {window.risk for window in windows if 12 < window.t < faults[1].t} == {"unknown"}
    assert only("alarm", events)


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
