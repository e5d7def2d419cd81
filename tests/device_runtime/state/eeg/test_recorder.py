import tempfile
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.state.eeg.files import list_eeg, recorded_s, repair
from device_runtime.state.eeg.playback import open_files
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.stream import Block, StreamInfo

START = datetime(2026, 3, 1, 22)


def noise(seconds, rate_hz=250):
    """Two channels on offsets as large as an amplifier's."""
    values = np.random.default_rng(0).normal(0, 30, (2, round(seconds * rate_hz)))
    return (values + np.array([[40_000], [-25_000]])).astype(np.float32)


def recorder(folder, rate_hz=250, file_bytes=10**9):
    info = StreamInfo(("F7", "T7"), rate_hz)
    return Recorder(folder, info, file_bytes, lambda t: START + timedelta(seconds=t))


def record(folder, samples, rate_hz=250, step=250, **options):
    writer = recorder(folder, rate_hz, **options)
    for start in range(0, samples.shape[1], step):
        writer.write(Block(start, samples[:, start : start + step]))
    writer.close()


def read_back(folder, length):
    samples = np.full((2, length), np.nan, np.float32)
    for file in open_files(list_eeg(folder)):
        for block in file.blocks():
            samples[:, block.start : block.end] = block.samples_uv[:, : length - block.start]
    return samples


def test_mne_and_pyedflib_read_a_file_that_was_never_closed(tmp_path):
    samples, writer = noise(14), recorder(tmp_path)
    for start in range(0, 3500, 50):
        writer.write(Block(25_000 + start, samples[:, start : start + 50]))
    (file,) = list_eeg(tmp_path)
    raw = mne.io.read_raw_edf(file.path, verbose="error")
    assert (file.start_s, raw.ch_names, raw.info["sfreq"]) == (100, ["F7", "T7"], 250)
    assert raw.info["meas_date"].replace(tzinfo=None) == START + timedelta(seconds=100)
    np.testing.assert_allclose(raw.get_data() * 1e6, samples[:, :2500], atol=0.13)
    with pyedflib.EdfReader(str(file.path)) as other:
        np.testing.assert_allclose(other.readSignal(1), samples[1, :2500], atol=0.13)
    assert file.path.stat().st_mode & 0o777 == 0o600
    writer.close()


@pytest.mark.parametrize("lost_bytes", [1, 700, 1024, 3000])
def test_a_file_that_lost_its_end_opens_in_mne_and_once_repaired_anywhere(tmp_path, lost_bytes):
    samples = noise(10)
    record(tmp_path, samples)
    path = list_eeg(tmp_path)[0].path
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    whole = 250 * (10 - -(-lost_bytes // 1024))
    raw = mne.io.read_raw_edf(path, verbose="error")
    np.testing.assert_allclose(raw.get_data() * 1e6, samples[:, :whole], atol=0.13)
    repair(path)
    with pyedflib.EdfReader(str(path)) as strict:
        assert len(strict.readSignal(0)) == whole == 250 * recorded_s(path)


@pytest.mark.parametrize("content", [b"", b"\0" * 5000, b"9" * 5000])
def test_a_file_with_no_header_is_left_as_it_is(tmp_path, content):
    path = tmp_path / "0000000000.edf"
    path.write_bytes(content)
    repair(path)
    assert (path.read_bytes(), recorded_s(path), open_files(list_eeg(tmp_path))) == (content, 0, [])


@settings(max_examples=25)
@given(
    st.sampled_from([64, 125, 173.61, 250]),
    st.lists(st.tuples(st.floats(0, 12), st.sampled_from([0, 0, 0.02, 3, 9])), max_size=12),
)
def test_any_blocks_and_gaps_come_back_at_their_places(rate_hz, pieces):
    samples = noise(300, rate_hz)
    expected, position = np.full_like(samples, np.nan), 0
    with tempfile.TemporaryDirectory() as folder:
        writer = recorder(Path(folder), rate_hz, file_bytes=8000)
        for seconds, gap_s in pieces:
            start = position + round(gap_s * rate_hz)
            position = start + round(seconds * rate_hz)
            expected[:, start:position] = samples[:, start:position]
            writer.write(Block(start, samples[:, start:position]))
        writer.close()
        np.testing.assert_allclose(read_back(Path(folder), len(samples[0])), expected, atol=0.13)


def test_a_railed_electrode_clips_nothing_and_costs_the_others_no_resolution(tmp_path):
    samples = noise(900)
    samples[0, 25_100:50_100] = 187_500
    samples[1, 1000:1010] = [np.nan, np.inf, -np.inf, 1e30, np.nan] * 2
    record(tmp_path, samples)
    samples[1, 1000:1010] = np.nan
    found = read_back(tmp_path, samples.shape[1])
    np.testing.assert_allclose(found[1], samples[1], atol=0.13)
    np.testing.assert_allclose(found[0], samples[0], atol=4.1)
    np.testing.assert_allclose(found[0, -100_000:], samples[0, -100_000:], atol=0.13)


def test_a_wandering_electrode_does_not_begin_a_file_with_every_batch(tmp_path):
    samples = noise(600)
    samples[0] += np.repeat(np.random.default_rng(1).uniform(-1e5, 1e5, 120), 1250)
    record(tmp_path, samples)
    assert len(list_eeg(tmp_path)) <= 10


def test_files_follow_each_other_and_keep_to_their_size(tmp_path):
    record(tmp_path, noise(200), step=15_000, file_bytes=50_000)
    files = list_eeg(tmp_path)
    assert len(files) == 5
    assert all(a.start_s + recorded_s(a.path) == b.start_s for a, b in pairwise(files))
    assert max(file.size_bytes for file in files) <= 50_000 + 1024  # And the header.
