"""Files that other people wrote, against other people's readers and lists."""

import csv

import mne
import numpy as np
import pyedflib
import pytest

from device_runtime.errors import RecordingError
from device_runtime.recordings import ReadOptions
from device_runtime.recordings.seizures.lists import read_list
from tests.support.edf_files import noted, read, samples, times

REFUSED = {
    "SC4001EC-Hypnogram.edf": "only annotations",
    "OpenBCI-RAW-2016-07-21_16-41-23.txt": "holds no samples",
    "capture.bin": "not EDF, BDF or a table",
}


def listed(path):
    found = read_list(path, ReadOptions())
    return [(entry.file, found.onset_s(entry), entry.duration_s) for entry in found.entries]


@pytest.mark.slow
def test_every_edf_agrees_with_mne(real_data):
    paths = [p for p in real_data.glob("formats/**/*.[eb]df") if p.name not in REFUSED]
    assert len(paths) >= 35
    for path in paths:
        recording = read(path)
        if path.name == "test_uneven_samp.edf":  # Its date is invalid, and its signal is 5 V.
            assert noted(recording, "implausible")
            wave = samples(recording)[0]
            assert (np.abs(np.fft.rfft(wave)).argmax() / 110, wave.max()) == (3, pytest.approx(5e6))
            continue
        raw = mne.io.read_raw(path, verbose="error", encoding="latin1")
        labels = [signal.label for signal in recording.parts[0].file.header.signals]
        rows = [labels.index(channel.label) for channel in recording.parts[0].file.channels]
        assert recording.info.rate_hz == raw.info["sfreq"]
        np.testing.assert_allclose(
            samples(recording), raw.get_data(rows) * 1e6, 1e-6, 1e-4, err_msg=path.name
        )


@pytest.mark.parametrize("name", ["test_subsecond.edf", "test_utf8.edf"])
def test_annotations_agree_with_pyedflib(real_data, name):
    path = real_data / "formats" / "edf" / name
    with pyedflib.EdfReader(str(path)) as reference:
        onsets, _, texts = reference.readAnnotations()
    found = read(path).parts[0].file.annotations()
    assert [annotation.text for annotation in found] == list(texts)
    assert [annotation.onset_s for annotation in found] == pytest.approx(onsets, abs=1e-6)


@pytest.mark.parametrize(("name", "reason"), REFUSED.items())
def test_refusals(real_data, name, reason):
    with pytest.raises(RecordingError, match=reason):
        read(next(real_data.glob(f"formats/*/{name}")))


@pytest.mark.parametrize(
    ("pattern", "skip", "channels", "rate_hz"),
    [("openbci/*v6*", 5, 8, 250), ("openbci/*sampleData*", 6, 8, 250), ("muse/*", 1, 4, 256)],
)
def test_text_recordings_agree_with_numpy(real_data, pattern, skip, channels, rate_hz):
    path = next(real_data.glob(f"formats/{pattern}"))
    expected = np.loadtxt(
        path, np.float32, delimiter=",", skiprows=skip, usecols=range(1, 1 + channels)
    )
    recording = read(path)
    assert (recording.info.rate_hz, recording.info.mains_hz, recording.notes) == (rate_hz, 60, [])
    np.testing.assert_array_equal(samples(recording), expected.T)


def test_the_oldest_openbci_layout(real_data):
    recording = read(real_data / "formats/openbci/OpenBCI-RAW-2016-07-21_17-46-29.txt")
    found = samples(recording)
    assert (found.shape, found[1, 0]) == ((8, 7765 + 4), np.float32(22555.77))


def test_chbmit_summaries_agree_with_the_other_annotations(real_data):
    folder = real_data / "annotations"
    summaries = {path.name: listed(path) for path in folder.glob("chbmit/*-summary.txt")}
    assert sum(map(len, summaries.values())) == 120
    assert len(summaries["chb01-summary.txt"]) == 7
    for name, *time in summaries["chb01-summary.txt"]:
        assert listed(folder / "chbmit" / f"{name}.seizures") == [(None, *time)]
        events = f"bids/sub-chb01/eeg/sub-chb01_task-rest_run-{int(name[6:8])}_events.tsv"
        assert listed(folder / events) == [(None, *time)]


def test_siena_lists_agree_with_a_third_partys_table(real_data):
    folder = real_data / "annotations" / "siena"
    rows = list(csv.reader((folder / "seizure_times_s.csv").read_text().splitlines()))[1:]
    table = [(name, float(start), float(stop) - float(start)) for name, start, stop in rows]
    assert listed(folder / "seizure_times_s.csv") == table
    for patient in ("PN00", "PN01", "PN16"):
        expected = [row[1:] for row in table if row[0].startswith(patient)]
        if patient == "PN00":  # The table corrects an end that the list puts an hour late.
            expected[2] = (765, 60 + 3600)
        assert [row[1:] for row in listed(folder / f"Seizures-list-{patient}.txt")] == expected


def test_szcore_events(real_data):
    paths = sorted(real_data.glob("annotations/bids/sub-001/ses-01/eeg/*_events.tsv"))
    assert [len(listed(path)) for path in paths] == [
        path.read_text().count("\tsz") for path in paths
    ]
    assert listed(paths[4]) == [(None, 60968, 81)]


def test_the_datasets_folders(real_data):
    with pytest.raises(RecordingError, match=r"outside chb08_02\.edf, which lasts 2 s"):
        times(read(real_data / "formats/chbmit_layout/chb08"))
    assert len(times(read(real_data / "formats/chbmit_layout/chb08", stray_seizures="keep"))) == 5
    siena = read(real_data / "formats/siena_layout/PN00", order="name", stray_seizures="keep")
    whole = read(real_data / "siena_pn00")
    assert len(whole.gaps) == 3
    assert set(times(whole)) < set(times(siena))
