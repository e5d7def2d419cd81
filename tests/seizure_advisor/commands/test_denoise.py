import json

import mne
import numpy as np
import pytest

from device_runtime.inference.engines import ENGINES
from seizure_advisor.cli import main
from training.denoising.metrics import power_kept

RECORDINGS = [
    "eegmmidb/S002R01.edf",
    "siena_17ch/PN12-3_ictal.edf",
    "chbmit_23ch/chb01_03.edf",
    "siena_pn00/PN00-5_F8.edf",
]


def read(path):
    return mne.io.read_raw_edf(path, preload=True, verbose="error")


def denoise(source, out, *flags):
    assert main(["denoise", str(source), str(out), *flags]) == 0
    return read(out)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", RECORDINGS)
def test_real_recordings_are_denoised_in_time_with_the_input_and_run(
    real_data, tmp_path, capsys, name, engine
):
    before = read(real_data / name)
    after = denoise(real_data / name, tmp_path / "out.edf", "--engine", engine)
    assert after.info["sfreq"] == 256
    assert after.duration == before.duration
    assert after.info["meas_date"] == before.info["meas_date"]
    x, y = (
        raw.pick([min(4, len(raw.ch_names) - 1)]).resample(256).filter(6, 20).get_data()[0, :12_000]
        for raw in (before, after)
    )
    assert np.argmax(np.correlate(y, x[20:-20])) == 20

    capsys.readouterr()
    assert main(["run", "--source", str(real_data / name), "--engine", engine, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (summary["windows"], summary["engine"]) == (before.duration // 10, engine)


def kept(real_data, tmp_path, name, rows, band_hz):
    source = real_data / name
    filtered = denoise(source, tmp_path / "filtered.edf", "--filters-only").get_data()
    return power_kept(
        denoise(source, tmp_path / "out.edf").get_data()[rows], filtered[rows], *band_hz
    )


def test_a_held_out_persons_blinks_go_and_their_alpha_stays(real_data, tmp_path):
    assert kept(real_data, tmp_path, "eegmmidb/S002R01.edf", [3, 4], (0.5, 4)) < 0.4
    assert kept(real_data, tmp_path, "eegmmidb/S002R02.edf", [17, 18], (8, 12)) > 0.9


@pytest.mark.parametrize("name", ["eegmmidb/S001R01.edf", "eegmmidb/S026R01.edf"])
def test_blinks_go_where_they_were_recorded_and_not_only_where_added(real_data, tmp_path, name):
    assert kept(real_data, tmp_path, name, [3, 4], (0.5, 4)) < 0.25


def test_held_out_seizures_stay(real_data, tmp_path):
    names = [f"chbmit_2ch/{path.name}" for path in real_data.glob("chbmit_2ch/chb10*.edf")]
    assert np.median([kept(real_data, tmp_path, name, [0, 1], (2, 12)) for name in names]) > 0.9


def test_a_seizure_with_blinks_and_movement_stays_on_a_full_cap(real_data, tmp_path):
    assert kept(real_data, tmp_path, "siena_17ch/PN16-1_ictal.edf", list(range(17)), (2, 12)) > 0.9


def test_the_input_is_never_overwritten(real_data, tmp_path, capsys):
    original = (real_data / RECORDINGS[0]).read_bytes()
    (tmp_path / "in.edf").write_bytes(original)
    (tmp_path / "link.edf").symlink_to("in.edf")
    assert main(["denoise", str(tmp_path / "in.edf"), str(tmp_path / "link.edf")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert (tmp_path / "in.edf").read_bytes() == original
