from datetime import datetime

import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.dsp.chain import run_chain
from device_runtime.errors import InputError
from device_runtime.recordings import (
    Annotation,
    EdfSignal,
    EdfWriter,
    Gap,
    ReadOptions,
    write_cleaned_copy,
)
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.stream import Block
from tests.support.edf_files import Signal, counts, edf, noted, read, samples

START = datetime(2024, 2, 29, 23, 59, 58)
SIGNALS = [EdfSignal("Fp1", 250), EdfSignal("C3-P3", 250)]


def by_mne(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


def cleaned(recording):
    return [block for output in run_chain(recording, None) for block in output.cleaned]


@given(cuts=st.lists(st.integers(0, 1000), max_size=6))
def test_chunking_does_not_change_the_file(tmp_path_factory, cuts):
    folder, data = tmp_path_factory.mktemp("writer"), counts(0, (2, 1000))
    for name, edges in (("whole", []), ("cut", sorted(cuts))):
        with EdfWriter(folder / name, SIGNALS, START) as writer:
            for piece in np.split(data, edges, axis=1):
                writer.write(piece)
    assert (folder / "whole").read_bytes() == (folder / "cut").read_bytes()


@pytest.mark.parametrize(
    ("name", "low", "high", "step_uv"),
    [("a.edf", 52_000, 68_000, 0.25), ("a.bdf", -187_500, 187_500, 0.023)],
)
def test_mne_opens_raw_cyton_values_after_a_power_cut(tmp_path, name, low, high, step_uv):
    path, cut = tmp_path / name, tmp_path / f"cut-{name}"
    data = 60_000 + counts(0, (1, 1100)) / 7
    with EdfWriter(path, [EdfSignal("Fp1", 250, low, high)], START, bdf="bdf" in name) as writer:
        writer.write(data[:, :600])
        writer.flush(sync=True)
        cut.write_bytes(path.read_bytes() + b"half a record")
    np.testing.assert_allclose(by_mne(cut).get_data() * 1e6, data[:, :500], atol=step_uv)
    np.testing.assert_allclose(samples(read(cut)), data[:, :500], atol=step_uv)


def test_missing_and_excessive_values_go_to_the_limits(tmp_path):
    with EdfWriter(tmp_path / "a.edf", [EdfSignal("Cz", 4, -500, 500)]) as writer:
        writer.write([[np.nan, np.inf, -1e30, 501]])
    assert samples(read(tmp_path / "a.edf")).tolist() == [[-500, 500, -500, 500]]


def test_a_rate_that_does_not_fill_a_record_is_refused(tmp_path):
    with pytest.raises(InputError, match="another record length"):
        EdfWriter(tmp_path / "a.edf", [EdfSignal("Cz", 250.5)])


@pytest.mark.parametrize("name", ["out.edf", "out.bdf"])
def test_a_copy_keeps_everything_but_the_eeg(tmp_path, name):
    signals = [
        Signal("EEG T3", 200),
        Signal("ECG", 100, "mV", (-5, 5)),
        Signal("C4", 200),
        Signal("SpO2", 1, "%"),
    ]
    texts = [b"+3.5\x1510\x14Seizure\x14", "+40\x14Augen zu, Müller\x14".encode()]
    source = read(edf(tmp_path / "in.edf", signals, 75, texts=texts))
    blocks = cleaned(source)
    write_cleaned_copy(source, blocks, tmp_path / name)
    expected = np.concatenate([block.samples_uv for block in blocks], axis=1)
    with pyedflib.EdfReader(str(tmp_path / name)) as copy:
        assert copy.getSignalLabels() == ["EEG T3", "C4", "ECG", "SpO2"]
        assert copy.getSampleFrequencies().tolist() == [256, 256, 100, 1]
        assert copy.getStartdatetime() == source.info.start
        np.testing.assert_allclose([copy.readSignal(0), copy.readSignal(1)], expected, atol=0.01)
        np.testing.assert_array_equal(copy.readSignal(2, digital=True), counts(1, 7500))
        np.testing.assert_array_equal(copy.readSignal(3, digital=True), counts(3, 75))
    raw = by_mne(tmp_path / name)
    assert list(raw.annotations.description) == ["Seizure", "Augen zu, Müller"]
    assert read(tmp_path / name).seizures == source.seizures
    np.testing.assert_allclose(raw.get_data()[:2] * 1e6, expected, atol=0.01)


def test_a_copy_keeps_gaps_and_a_start_within_the_second(tmp_path):
    stamps = [0.5, 1.5, 2.5, 20.75, 21.75]
    source = read(
        edf(tmp_path / "in.edf", ["Cz", "ECG"], 5, stamps=stamps, texts=[b"+21\x14sz\x14"])
    )
    write_cleaned_copy(source, cleaned(source), tmp_path / "out.edf")
    copy = read(tmp_path / "out.edf")
    assert (copy.gaps, copy.info.start) == ([Gap(3, 17.25)], source.info.start)
    file = copy.parts[0].file
    assert file.annotations() == [Annotation(20.5, None, "sz")]
    ecg = np.concatenate(list(file.read(file.other_signals, range(5))), axis=1)
    np.testing.assert_allclose(ecg[0], counts(1, 640) / 10, atol=1e-4)


def test_a_copy_of_a_folder_joins_its_files(tmp_path):
    for name, start in (("a", "10.00.00"), ("b", "10.00.09"), ("c", "11.00.00")):
        edf(tmp_path / "p" / f"{name}.edf", ["Cz", "ECG"], start=f"05.05.21 {start}")
    source = read(tmp_path / "p")
    write_cleaned_copy(source, cleaned(source), tmp_path / "out.edf")
    copy = read(tmp_path / "out.edf")
    assert copy.gaps == source.gaps == [Gap(19, 3581)]
    file, ecg = copy.parts[0].file, counts(1, 1280) / 10
    found = np.concatenate(list(file.read(file.other_signals, range(29))), axis=1)
    np.testing.assert_allclose(found[0], np.concatenate((ecg, ecg[128:], ecg)), atol=1e-4)


@pytest.mark.parametrize("rows", [1228, 1001, 3])
def test_a_copy_is_as_long_as_its_source(tmp_path, rows):
    (tmp_path / "in.csv").write_text("Cz\n" + "\n".join(map(str, counts(0, rows))))
    source = read(tmp_path / "in.csv", rate_hz=128)
    write_cleaned_copy(source, cleaned(source), tmp_path / "out.edf")
    assert 0 <= by_mne(tmp_path / "out.edf").n_times - 2 * rows < 4


def test_a_copy_narrows_24_bit_signals_to_their_own_range(tmp_path):
    wide = {"physical": (-262144, 262143), "digital": (-8388608, 8388607)}
    source = read(edf(tmp_path / "in.bdf", [Signal("Cz", **wide), Signal("ECG", **wide)], width=3))
    write_cleaned_copy(source, cleaned(source), tmp_path / "out.edf")
    np.testing.assert_allclose(
        by_mne(tmp_path / "out.edf").get_data("ECG")[0, ::2],
        by_mne(tmp_path / "in.bdf").get_data("ECG")[0],
        atol=1e-8,
    )


def test_clipping_is_reported(tmp_path):
    source = read(edf(tmp_path / "in.edf", ["Cz"], 1))
    write_cleaned_copy(source, [Block(0, np.full((1, 256), 1e5, np.float32))], tmp_path / "out.edf")
    assert noted(source, "Cz is clipped")


def test_a_copy_never_replaces_its_input_or_leaves_half_a_file(tmp_path):
    source = read(edf(tmp_path / "in.edf"))
    (tmp_path / "alias.edf").symlink_to("in.edf")
    with pytest.raises(InputError, match="the recording itself"):
        write_cleaned_copy(source, cleaned(source), tmp_path / "alias.edf")

    def interrupted():
        yield from cleaned(source)
        raise KeyboardInterrupt

    (tmp_path / "out.edf").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_cleaned_copy(source, interrupted(), tmp_path / "out.edf")
    assert (tmp_path / "out.edf").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("rate_hz", [199.7, 250.03, 127.9, 511.99, 1000.4])
def test_edflib_opens_a_file_at_a_fractional_rate(tmp_path, rate_hz):
    length = int(np.ceil(rate_hz))
    start = datetime(2025, 6, 10, 22, 0, 0, 123_456)
    signals = [EdfSignal("C3", rate_hz)]
    with EdfWriter(tmp_path / "a.edf", signals, start, record_s=length / rate_hz) as writer:
        writer.write(np.zeros((1, 600 * length)))
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as theirs:
        assert theirs.getSampleFrequency(0) == pytest.approx(rate_hz, rel=1e-6)
        assert theirs.getNSamples()[0] == 600 * length
    assert read(tmp_path / "a.edf").gaps == []


def test_every_signal_can_be_read_back_whatever_it_is_called(tmp_path):
    names = ["Fp1", "ECG", "EarL", "Fpl", "behind the left ear", "behind the left eye"]
    with EdfWriter(tmp_path / "a.edf", [EdfSignal(name, 250) for name in names]) as writer:
        writer.write(np.arange(6)[:, None] * np.ones(250))
    file = EdfFile(tmp_path / "a.edf", ReadOptions(), every_signal=True)
    assert file.info.channels == (*names[:4], "behind the left", "behind the left #6")
    assert next(file.blocks()).samples_uv[:, 0] == pytest.approx(range(6), abs=0.1)


def test_prefiltering_is_stored(tmp_path):
    with EdfWriter(tmp_path / "a.edf", [EdfSignal("Cz", 4, prefiltering="inverted")]) as writer:
        writer.write([[1, 2, 3, 4]])
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as theirs:
        assert theirs.getPrefilter(0) == "inverted"
    assert EdfFile(tmp_path / "a.edf", ReadOptions()).header.signals[0].prefiltering == "inverted"


def test_a_copy_with_gaps_says_so_and_a_continuous_one_keeps_time_in_other_programs(tmp_path):
    stamps, texts = [0, 1, 2, 20.25, 21.25], [b"+21\x151\x14sz\x14"]
    source = read(edf(tmp_path / "in.edf", ["Cz", "ECG"], 5, stamps=stamps, texts=texts))
    blocks = cleaned(source)
    write_cleaned_copy(source, blocks, tmp_path / "out.edf", continuous=True)
    assert not source.notes
    expected = np.zeros(round(22.25 * 256))
    for block in blocks:
        expected[block.start : block.end] = block.samples_uv[0]
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as copy:
        np.testing.assert_allclose(copy.readSignal(0), expected, atol=0.01)
        ecg = np.insert(counts(1, 640), 384, np.zeros(round(17.25 * 128)))
        np.testing.assert_array_equal(copy.readSignal(1, digital=True), ecg)
    found = [
        (a["onset"], a["duration"], a["description"])
        for a in by_mne(tmp_path / "out.edf").annotations
    ]
    assert found == [(3, 17.25, "BAD_ACQ_SKIP"), (21, 1, "sz")]
    write_cleaned_copy(source, blocks, tmp_path / "out.edf")
    assert noted(source, "EDF+D. pyedflib refuses")


@pytest.mark.parametrize(
    ("local", "zone", "hour"),
    [("", None, 22), ("", "America/New_York", 18), ("17:00:00.000", None, 17), ("", "UTC", 22)],
)
def test_a_copy_starts_at_the_local_time_or_says_that_it_does_not(tmp_path, local, zone, hour):
    rows = [
        f"{1749592800 + i / 128},{v},{local and f'17:00:{i / 128:06.3f}'}"
        for i, v in enumerate(counts(0, 256))
    ]
    (tmp_path / "in.csv").write_text("\n".join(["timestamp,Cz,clock", *rows]))
    source = read(tmp_path / "in.csv", timezone=zone)
    write_cleaned_copy(source, cleaned(source), tmp_path / "out.edf")
    assert read(tmp_path / "out.edf").info.start == datetime(2025, 6, 10, hour)
    assert noted(source, "--timezone") == (not local and not zone)
