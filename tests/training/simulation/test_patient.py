import json
import subprocess
import sys

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from device_runtime.dsp.windows import read_windows
from device_runtime.recordings import lead_seizures, open_recording
from seizure_advisor.cli import main
from training.simulation import SimulatedPatient, demo_source
from training.simulation.folder import is_simulated

SMALL = {"seizures": 2, "spacing_s": 600, "preictal_s": 200, "rate_hz": 64}
SMALL_FLAGS = ["--seizures=2", "--spacing-minutes=10", "--preictal-minutes=3", "--rate=64"]


def read(source, *stretch):
    return np.hstack([block.samples_uv for block in source.blocks(*stretch)])


def power_db(samples_uv, low_hz, high_hz):
    hz, density = signal.welch(samples_uv, 256, nperseg=2048)
    return 10 * np.log10(density[:, (hz >= low_hz) & (hz < high_hz)].sum(axis=1) * hz[1])


@settings(max_examples=15)
@given(st.integers(0, 1200), st.integers(1, 200))
def test_any_stretch_is_the_same_however_it_is_reached(start_s, length_s):
    patient = SimulatedPatient(3, **SMALL)
    whole = np.full((4, 1600 * 64), np.nan, np.float32)
    for block in patient.blocks():
        whole[:, block.start : block.end] = block.samples_uv
    blocks = list(SimulatedPatient(3, **SMALL).blocks(start_s, start_s + length_s))
    for block in blocks:
        np.testing.assert_array_equal(block.samples_uv, whole[:, block.start : block.end])
    recorded = np.isfinite(whole[0, start_s * 64 : (start_s + length_s) * 64]).sum()
    assert sum(block.end - block.start for block in blocks) == recorded


@pytest.mark.parametrize(("strength", "db"), [("subtle", 3), ("strong", 8), (1.5, 1.5)])
def test_the_change_is_what_the_manual_says_and_nothing_else_differs(strength, db):
    changed, plain = SimulatedPatient(1, preictal=strength), SimulatedPatient(1, preictal="none")
    onset_s = plain.seizures[0].onset_s
    with_it, without = (read(p, onset_s - 2000, onset_s - 1400) for p in (changed, plain))
    focus = np.isin(plain.info.channels, plain.focus)
    assert focus.sum() == 2
    for band, gain_db in {(4.25, 7.75): db, (8.25, 12.75): -db, (1, 3.5): 0, (14, 45): 0}.items():
        found_db = power_db(with_it, *band) - power_db(without, *band)
        np.testing.assert_allclose(found_db, gain_db * focus, atol=0.1 + db / 10)
    earlier = (onset_s - 3600, onset_s - 3000)
    np.testing.assert_array_equal(read(changed, *earlier), read(plain, *earlier))


def test_sleep_slows_the_eeg_and_stops_the_blinks():
    patient = SimulatedPatient(2, seizures=0, spacing_s=30 * 3600, channels=("Fp1", "O1"))
    midnight_s = (24 - patient.timeline.start.hour) * 3600
    night, day = (read(patient, t, t + 600) for t in (midnight_s - 900, midnight_s - 4 * 3600))
    assert power_db(night, 1, 4)[1] > power_db(day, 1, 4)[1] + 4
    assert power_db(night, 8, 13)[1] < power_db(day, 8, 13)[1] - 2
    slow = signal.butter(2, (1, 8), "band", fs=256, output="sos")
    night_skew, day_skew = (stats.skew(signal.sosfiltfilt(slow, x[0])) for x in (night, day))
    assert day_skew > 0.7 > 0.15 > abs(night_skew)


@pytest.mark.parametrize("channels", [("F7", "T7", "Cz"), ("F7-T7", "T7-P7")])
def test_a_seizure_is_large_and_slows_down(channels):
    patient = SimulatedPatient(4, channels=channels)
    onset_s, duration_s = patient.seizures[0].onset_s, patient.seizures[0].duration_s
    before, early, late = (
        read(patient, onset_s + t, onset_s + t + 8) for t in (-3600, 8, duration_s - 10)
    )
    assert (power_db(late, 2, 12) > power_db(before, 2, 12) + 8).all()
    early_hz, late_hz = (2 + np.abs(np.fft.rfft(x[0]))[16:].argmax() / 8 for x in (early, late))
    assert 7.5 > early_hz > 1.3 * late_hz > 2.6


def test_default_seizures_are_all_lead_seizures():
    for seed in range(20):
        assert len(lead_seizures(SimulatedPatient(seed).seizures, 4.5 * 3600)) == 6


def test_the_demo_is_unseen_and_blind_only_at_its_fault():
    demo = demo_source()
    written = SimulatedPatient(channels=demo.info.channels)
    assert demo.focus == written.focus
    ours, trained_on = (np.diff(read(p, 0, 60))[0] for p in (demo, written))
    notch = signal.iirnotch(50, 5, 256)
    assert abs(np.corrcoef(*signal.lfilter(*notch, [ours, trained_on]))[0, 1]) < 0.1
    blind_min = [window.t / 60 for window in read_windows(demo, None) if not window.usable]
    assert 28 < min(blind_min) < max(blind_min) < 30.5


def test_the_demo_imports_no_heavy_library():
    code = "import sys, training.simulation; print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy", "torch", "tqdm"} & set(modules.stdout.split())


def test_the_folder_reads_back_as_the_patient(tmp_path, capsys):
    assert main(["simulate", str(tmp_path), *SMALL_FLAGS, "--channels=fp1,T3", "--json"]) == 0
    truth = json.loads(capsys.readouterr().out)
    patient = SimulatedPatient(**SMALL | {"preictal_s": 180}, channels=("Fp1", "T7"))
    recording = open_recording(tmp_path)
    assert is_simulated(tmp_path)
    assert is_simulated(tmp_path / "simulated_0001.edf")
    assert (recording.info.channels, recording.notes) == (("Fp1", "T7"), [])
    assert [vars(seizure) for seizure in recording.seizures] == truth["seizures"]
    assert [(gap.onset_s, gap.end_s) for gap in recording.gaps] == list(patient.timeline.gaps)
    np.testing.assert_allclose(read(recording), read(patient), atol=0.051)
    first = edfio.read_edf(tmp_path / "simulated_0001.edf").signals[1].data
    np.testing.assert_allclose(first, read(patient, *patient.segments[0])[1], atol=0.051)


def test_a_seed_gives_the_eeg_that_the_manuals_figures_were_measured_on():
    (block,) = SimulatedPatient(0).blocks(600, 660)
    np.testing.assert_allclose(block.samples_uv[:, 1000], [31.83, 218.9, -178.52, 261.4], atol=0.05)


def test_only_an_earlier_simulation_is_replaced(tmp_path):
    (tmp_path / "night.edf").write_text("real")
    assert main(["simulate", str(tmp_path), *SMALL_FLAGS]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["night.edf"]
    for seizures in (3, 1):
        assert main(["simulate", str(tmp_path / "p"), *SMALL_FLAGS, f"--seizures={seizures}"]) == 0
        assert len(open_recording(tmp_path / "p").seizures) == seizures


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--preictal=huge", "none, subtle, strong"),
        ("--preictal=nan", "none, subtle, strong"),
        ("--seizures=-1", "0 to 1000"),
        ("--seed=-1", "seed"),
        ("--channels=T3,T7", "each once"),
        ("--channels=F7,ECG", "'ECG'"),
        ("--spacing-minutes=30", "does not fit"),
        ("--spacing-minutes=nan", "apart"),
        ("--rate=10", "even rate"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(tmp_path, capsys, flag, words):
    assert main(["simulate", str(tmp_path / "p"), flag]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "p").exists()
