import numpy as np
import pytest

from device_runtime.errors import RecordingError
from device_runtime.recordings import Gap, SeizureSpan, write_events
from tests.support.edf_files import Signal, counts, edf, noted, read, samples, times


def test_files_follow_their_start_times(tmp_path):
    edf(tmp_path / "a.edf", start="06.05.21 00.00.05")
    edf(tmp_path / "b.EDF", ["fp2", "FP1"], start="05.05.21 23.59.40")
    (tmp_path / "._a.edf").write_text("left by a Mac")
    edf(tmp_path / "empty.edf", records=0)
    write_events(tmp_path / "a_events.tsv", [SeizureSpan(2, 3)])
    recording = read(tmp_path)
    assert (recording.gaps, times(recording), recording.duration_s) == (
        [Gap(10, 15)],
        [(27, 3)],
        20,
    )
    assert noted(recording, "empty.edf holds no whole record")
    first, second = recording.blocks()
    np.testing.assert_array_equal(first.samples_uv, second.samples_uv[::-1])


def test_a_rounded_start_trims_and_a_real_overlap_is_refused(tmp_path):
    edf(tmp_path / "a.edf")
    edf(tmp_path / "b.edf", start="05.05.21 10.00.09")
    assert [(b.start, b.end) for b in read(tmp_path).blocks()] == [(0, 1280), (1280, 2432)]
    edf(tmp_path / "b.edf", start="05.05.21 10.00.04")
    with pytest.raises(RecordingError, match=r"a\.edf and b\.edf overlap by 6 s"):
        read(tmp_path)


def test_placeholder_dates_are_refused_until_the_order_is_given(tmp_path):
    for name, clock in (("run-2", "22.00.00"), ("run-10", "02.00.00")):
        edf(tmp_path / f"{name}.edf", start=f"01.01.85 {clock}")
    with pytest.raises(RecordingError, match=r"placeholder.*--order name"):
        read(tmp_path)
    assert [part.start_s for part in read(tmp_path, order="name").parts] == [0, 4 * 3600]


def test_the_hour_that_autumn_repeats(tmp_path):
    for name, clock in enumerate(("01.30.00", "02.30.00", "02.30.00", "03.30.00")):
        edf(
            tmp_path / f"{name}.edf", [Signal("Cz", 1)], 1, record_s=3600, start=f"31.10.21 {clock}"
        )
    with pytest.raises(RecordingError, match="--timezone"):
        read(tmp_path)
    recording = read(tmp_path, timezone="Europe/Rome")
    assert (recording.gaps, recording.end_s) == ([], 4 * 3600)


def test_files_of_different_rates(tmp_path):
    for minute, rate_hz in enumerate((128, 256, 128)):
        wave = 1000 * np.sin(2 * np.pi * 5 * np.arange(40 * rate_hz) / rate_hz)
        edf(
            tmp_path / f"{minute}.edf",
            [Signal("Cz", rate_hz, counts=wave.round())],
            40,
            start=f"05.05.21 10.0{minute}.00",
        )
    recording = read(tmp_path)
    assert (recording.info.rate_hz, recording.gaps) == (128, [Gap(40, 20), Gap(100, 20)])
    first, second, _ = samples(recording).reshape(3, -1)
    np.testing.assert_allclose(first[20:-20], second[20:-20], atol=0.5)


def test_bids_takes_its_times_from_the_scans_table(tmp_path):
    subject = tmp_path / "sub-01"
    names = [f"ses-1/eeg/sub-01_ses-1_run-{run}" for run in (1, 2)]
    for name in names:
        edf(subject / f"{name}_eeg.edf", start="01.01.85 00.00.00")
    edf(tmp_path / "derivatives" / "sub-01_clean_eeg.edf")
    (subject / f"{names[0]}_events.tsv").write_text(
        "onset\tduration\ttrial_type\n4.0\t2.0\tseizure\n"
    )
    (subject / "sub-01_scans.tsv").write_text(
        f"\ufefffilename\tacq_time\n{names[0]}_eeg.edf\t2006-11-25T00:00:30.000000Z\n"
        f"{names[1]}_eeg.edf\t2006-11-24T23:59:30.000000Z\n"
    )
    for folder in (tmp_path, subject, subject / "ses-1" / "eeg"):
        assert times(read(folder)) == [(64, 2)]
    edf(tmp_path / "sub-02" / "eeg" / "sub-02_eeg.edf")
    with pytest.raises(RecordingError, match=r"several patients \(sub-01, sub-02\)"):
        read(tmp_path)


def test_chbmit_as_it_is(tmp_path):
    def file(number, labels, start):
        signals = [Signal(x, 64, digital=(0, 0)) if x == "-" else Signal(x, 64) for x in labels]
        edf(tmp_path / f"chb99_{number:02}.edf", signals, 60, start=start)

    file(1, ["FP1-F7", "T8-P8", "-", "FZ-CZ", "-", "T8-P8"], "29.09.65 23.58.00")
    file(2, ["T8-P8", "FP1-F7", "ECG", "VNS"], "30.09.65 00.02.00")
    file(3, ["F7-CS2", "FP1-CS2", "T8-CS2", "P8-CS2"], "30.09.65 01.00.00")
    file(4, ["C3", "C4"], "30.09.65 02.00.00")
    summary = [
        (1, "23:58:00", ["Seizure Start Time: 10 seconds", "Seizure End Time: 20 seconds"]),
        (2, "24:02:00", ["Seizure 1 Start Time:  5 seconds", "Seizure 1 End Time: 9 seconds"]),
        (3, "25:07:00", []),
        (4, "26:00:00", []),
    ]
    (tmp_path / "chb99-summary.txt").write_text(
        "Data Sampling Rate: 256 Hz\n\nChannels changed:\nChannel 1: FP1-F7\n\n"
        + "".join(
            f"File Name: chb99_{n:02}.edf\nFile Start Time: {start}\nFile End Time: 27:00:00\n"
            f"Number of Seizures in File: {len(lines) // 2}\n" + "\n".join(lines) + "\n\n"
            for n, start, lines in summary
        )
    )
    recording = read(tmp_path)
    assert (recording.info.channels, recording.info.start.year) == (("Fp1-F7", "T8-P8"), 2065)
    assert times(recording) == [(10, 10), (245, 4)]
    assert noted(recording, "chb99_04.edf is left out")
    assert [note[:13] for note in recording.notes if "by its header" in note] == ["chb99_03.edf "]
    row = [counts(index, 3840) / 10 for index in range(4)]
    expected = np.hstack(([row[0], row[1]], [row[1], row[0]], [row[1] - row[0], row[2] - row[3]]))
    np.testing.assert_allclose(samples(recording), expected, atol=1e-3)
    assert times(read(tmp_path / "chb99_02.edf")) == [(5, 4)]


def test_siena_as_it_is(tmp_path):
    for name, clock in (("PN90-1", "23.00.44"), ("PN90-2", "06.00.00"), ("PN90-3", "12.00.00")):
        edf(
            tmp_path / f"{name}.edf",
            [Signal("EEG Fc1", 1)],
            2,
            record_s=3600,
            start=f"01.01.16 {clock}",
        )
    (tmp_path / "Seizures-list-PN90.txt").write_text(
        " PN90\n\nSeizure n 1 (in sleep):\nFile name: PN90.edf \nRegistration start time:  "
        "23.00.44\nRegistration end time: 01.00.44\nStart time: 23:59:44\nEnd time:00.00.54\n\n"
        "Seizure n 2\nSeizure start time: 0 0.30.44 \nSeizure end time: 00.31.00 opure 00.31.04\n\n"
        "Seizure n 3\nFile name: PN9O-2.edf\nRegistration start time: 06.00.00\n"
        "Seizure start time: 07.30.00\nSeizure end time: 08.31.00\n"
    )
    with pytest.raises(RecordingError, match="placeholder"):
        read(tmp_path)
    recording = read(tmp_path, order="name")
    assert times(recording) == [(3540, 70), (5400, 16), (25156 + 5400, 3660)]
    for words in (
        "taken to be PN90-1.edf",
        "taken to be PN90-2.edf",
        "ends 1860 s after",
        "several times",
        "does not mention PN90-3",
    ):
        assert noted(recording, words)


def test_tuh_as_it_is(tmp_path):
    labels = ["EEG FP1-REF", "EEG T3-LE", "EEG CZ-REF", "EEG EKG1-REF", "EEG 26-REF", "PHOTIC-REF"]
    path = edf(tmp_path / "aaaaaaaa_s001_t000.edf", labels, 60)
    path.with_suffix(".csv").write_text("channel,start_time,stop_time,label\nFP1-F7,1,2,cpsz\n")
    path.with_suffix(".csv_bi").write_text(
        "# version = csv_v1.0.0\n# duration = 60.00 secs\n#\n"
        "channel,start_time,stop_time,label,confidence\n"
        "TERM,0.0000,36.8868,bckg,1.0000\nTERM,36.8868,50.0000,seiz,1.0000\n"
    )
    recording = read(tmp_path)
    assert (recording.info.channels, times(recording)) == (
        ("Fp1", "T7", "Cz"),
        [(36.8868, 13.1132)],
    )
    with pytest.raises(RecordingError, match=r"lacks Fz \(for Fz-Cz\), Pz; it has Fp1, T7, Cz"):
        read(path, channels=("FZ-CZ", "Pz"))
