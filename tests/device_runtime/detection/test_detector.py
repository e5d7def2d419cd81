import tarfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

from device_runtime.advisor import Advisor
from device_runtime.detection.detector import pool
from device_runtime.detection.model import load_detector
from device_runtime.detection.review import Reviewer
from device_runtime.events import Detection, Fault, Seizure
from device_runtime.inference.engines import ENGINES
from device_runtime.recordings import open_recording
from device_runtime.stream import Block, StreamInfo
from tests.support.streams import chunkings, cut
from training.denoising.head import ELECTRODES
from training.simulation import SimulatedPatient, demo_source
from training.simulation.ictal import discharge

ONSET_S = 60
CAP = (*ELECTRODES, *(f"{name}-O2" for name in ELECTRODES[:13]))


@cache
def seizure(channels=("F7", "F8"), rate_hz=256):
    """A simulated seizure, `ONSET_S` into three minutes."""
    patient = SimulatedPatient(5, seizures=1, channels=channels, rate_hz=rate_hz)
    start_s = round(patient.seizures[0].onset_s) - ONSET_S
    return patient.info, np.hstack([b.samples_uv for b in patient.blocks(start_s, start_s + 180)])


def events(info, blocks, engine=None):
    advisor = Advisor(None, info, engine=engine, follow_seizures=True)
    return [event for block in blocks for event in advisor.push(block)] + advisor.finish()


def marks(info, blocks, engine=None):
    return [event for event in events(info, blocks, engine) if isinstance(event, Seizure)]


def detections(info, samples):
    return [event for event in events(info, [Block(0, samples)]) if isinstance(event, Detection)]


def test_pooling_keeps_a_focal_seizure_and_doubts_one_electrode_of_many():
    assert pool(np.array([6.0, -4])) == 6
    assert pool(np.array([6.0] * 3 + [-4] * 5)) == 6
    assert pool(np.array([6.0] + [-4] * 18)) < 0
    assert np.isnan(pool(np.array([np.nan, 1, 2, 3])))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("channels", "rate_hz"),
    [(("F8",), 64), (("C3-P3", "C4-P4"), 250), (CAP, 256)],
)
def test_any_montage_gets_one_mark_near_the_onset(engine, channels, rate_hz):
    info, samples = seizure(channels, rate_hz)
    (mark,) = marks(info, [Block(0, samples)], engine)
    assert -8 <= mark.t - ONSET_S <= 15
    assert ONSET_S < mark.detected_t <= ONSET_S + 30


@settings(max_examples=8)
@given(chunkings)
def test_chunking_changes_neither_a_mark_nor_its_place_among_the_events(sizes):
    info, samples = seizure()
    samples = samples[:, : 100 * 256].copy()
    (mark,) = marks(info, [Block(0, samples)])
    samples[0, int(mark.detected_t) * 256 :] = np.nan  # A fault at about the same moment.
    whole = events(info, [Block(0, samples)])
    assert {Seizure, Fault} <= set(map(type, whole))
    assert events(info, cut(samples, sizes)) == whole


@pytest.mark.parametrize("value", [0, np.nan, 187_500])
def test_one_dead_electrode_of_two_neither_hides_a_seizure_nor_makes_one(value):
    info, samples = seizure()
    samples = samples.copy()
    samples[0, 20 * 256 :] = value
    (mark,) = marks(info, [Block(0, samples)])
    assert mark.detected_t > ONSET_S


def test_an_electrode_that_is_filled_in_has_no_say():
    info, samples = seizure()
    samples = samples[:, : 50 * 256].copy()
    source = SimpleNamespace(info=info, blocks=lambda: [Block(0, samples)])
    whole = Reviewer().score(source).scores
    samples[0, 20 * 256 :] = np.nan
    assert np.nanmax(Reviewer().score(source).scores) < np.nanmax(whole) + 2


def test_a_seizure_large_enough_to_count_as_pops_is_marked():
    info, samples = seizure()
    samples = samples.copy()
    samples -= samples[:, : 50 * 256].mean(axis=1, keepdims=True)
    samples[:, ONSET_S * 256 : 110 * 256] *= 6
    found = events(info, [Block(0, samples)])
    assert "pop" in {event.code for event in found if isinstance(event, Fault)}
    assert sum(isinstance(event, Seizure) for event in found) == 1


def test_a_stream_that_starts_late_is_marked_in_stream_time():
    info, samples = seizure()
    (early,), (late,) = (marks(info, [Block(start_s * 256, samples)]) for start_s in (0, 10**7))
    assert late.t == early.t + 10**7


@pytest.mark.slow
def test_the_demo_has_one_mark_and_it_is_the_seizure():
    source = demo_source()
    (mark,) = marks(source.info, source.blocks())
    assert -8 <= mark.t - source.seizures[0].onset_s <= 20


@pytest.mark.slow
def test_simulated_sleep_is_not_marked():
    patient = SimulatedPatient(3, seizures=0, spacing_s=90_000, preictal="none")
    times_s = np.arange(0, 86_400, 60)
    deepest_s = times_s[patient.timeline.sleep(times_s).argmax()]
    assert marks(patient.info, patient.blocks(deepest_s - 2700, deepest_s + 2700)) == []


@pytest.mark.parametrize("rms_uv", [1, 30, 300])
def test_white_noise_is_not_marked(rms_uv):
    samples = np.random.default_rng(0).normal(0, rms_uv, (4, 120 * 256)).astype(np.float32)
    assert marks(StreamInfo(("F7", "F8", "T7", "T8"), 256), [Block(0, samples)]) == []


def test_real_blinks_clenches_and_alpha_are_not_marked(real_data):
    for name in (
        "formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt",
        "eegmmidb/S002R01.edf",
        "eegmmidb/S002R02.edf",
    ):
        recording = open_recording(real_data / name)
        assert marks(recording.info, recording.blocks()) == [], name


def test_a_seizure_is_sustained_and_timed():
    info, samples = seizure()
    mark, sustained, end = detections(info, samples)
    assert (mark.type, sustained.type, end.type) == ("seizure", "sustained", "seizure_end")
    assert sustained.detected_t <= ONSET_S + 35
    true_s = SimulatedPatient(5, seizures=1).seizures[0].duration_s
    assert end.duration_s == pytest.approx(true_s, abs=10)


def test_the_first_releases_file_marks_and_times_it_too():
    with tarfile.open(Path(__file__).parents[2] / "released" / "683dc96.tar.xz") as archive:
        model = load_detector(archive.extractfile("shipped.detector").read())
    info, samples = seizure()
    source = SimpleNamespace(info=info, blocks=lambda: [Block(0, samples)])
    found = Reviewer(model).score(source).events
    assert [event.type for event in found] == ["seizure", "sustained", "seizure_end"]
    assert found[0].t == pytest.approx(ONSET_S, abs=8)


def test_a_seizure_of_seven_minutes_is_one_seizure_and_is_prolonged():
    info, samples = seizure()
    samples = np.pad(samples[:, : 50 * 256], ((0, 0), (0, 490 * 256)), "reflect")
    samples[:, 60 * 256 : 480 * 256] += discharge(np.random.default_rng(0), np.arange(2), 420, 256)
    found = detections(info, samples)
    assert [event.type for event in found] == ["seizure", "sustained", "prolonged", "seizure_end"]
    assert found[2].detected_t == pytest.approx(360, abs=10)
    assert found[3].duration_s == pytest.approx(420, abs=15)


def test_a_seizure_soon_after_a_brief_mark_has_its_own():
    info, samples = seizure()
    samples = np.hstack((samples[:, : 72 * 256], samples[:, 35 * 256 :]))
    first, second = marks(info, [Block(0, samples)])
    assert first.detected_t < 80 < 97 < second.detected_t


@pytest.mark.parametrize("size_uv", [300, 3000])
def test_an_amplifier_that_rings_as_it_starts_is_not_marked(size_uv):
    info, samples = seizure()
    t = np.arange(50 * 256) / 256
    ringing = size_uv * np.exp(-t / 1.5) * np.sin(2 * np.pi * (6 - t / 4) * t)
    assert marks(info, [Block(0, samples[:, : len(t)] + ringing)]) == []


def test_a_real_seizure_of_twelve_minutes_is_prolonged(real_data):
    recording = open_recording(real_data / "chbmit_2ch/chb11_99.edf")
    found = events(recording.info, recording.blocks())
    assert [event.type for event in found].count("prolonged") == 1


@pytest.mark.parametrize("name", ["siena_17ch/PN16-1_ictal.edf", "chbmit_2ch/chb07_12.edf"])
def test_a_real_seizure_is_marked_and_sustained(real_data, name):
    recording = open_recording(real_data / name)
    found = [e for e in events(recording.info, recording.blocks()) if isinstance(e, Detection)]
    assert [event.type for event in found] == ["seizure", "sustained", "seizure_end"]
    assert found[0].detected_t > max((s.onset_s for s in recording.seizures), default=0)
