from datetime import datetime, timedelta

import mne
import numpy as np
import pyedflib
import pytest

from device_runtime.state.diary import DiaryEntry
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.journal import Journal
from device_runtime.stream import Block, StreamInfo
from seizure_advisor.cli import main
from tests.support.console_rig import visitor

START = datetime(2025, 3, 1, 22)
CHANNELS = ("ECG", "EarL", "Fpl")


@pytest.fixture(params=[250, 199.7])
def recorded(request, tmp_path):
    """Channels with odd names, on a large offset, with nothing from second 110 to 125."""
    rate_hz = request.param
    eeg_uv = np.random.default_rng(0).normal(20_000, 50, (3, round(300 * rate_hz)))
    info = StreamInfo(CHANNELS, rate_hz)
    recorder = Recorder(tmp_path / "eeg", info, 1 << 30, lambda t: START + timedelta(seconds=t))
    for from_s, to_s in ((0, 110), (125, 300)):
        first = round(from_s * rate_hz)
        recorder.write(Block(first, eeg_uv[:, first : round(to_s * rate_hz)].astype(np.float32)))
    recorder.close()
    with Journal(tmp_path / "journal.sqlite", "create") as journal:
        clock = {"unix_s": START.timestamp(), "source": "network", "continues": False}
        journal.append([{"type": "clock", "t": 0} | clock])
        journal.save_diary_entry(DiaryEntry(0, 100, 42.5, "user", "confirmed", "Ann fell"))
    return eeg_uv, rate_hz


def test_mne_and_edflib_read_the_samples_and_the_seizure(recorded, tmp_path):
    (eeg_uv, rate_hz), path = recorded, tmp_path / "clip.edf"
    with visitor(tmp_path).get("/review/1/clip.edf") as answer:
        path.write_bytes(answer.data)
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    with pyedflib.EdfReader(str(path)) as edf:
        assert edf.getStartdatetime() == START + timedelta(seconds=40)
        both = (raw.get_data() * 1e6, np.array([edf.readSignal(row) for row in range(3)]))
        assert list(edf.readAnnotations()[2]) == ["Seizure", "BAD not recorded"]
    assert tuple(raw.ch_names) == CHANNELS
    np.testing.assert_allclose(raw.annotations.onset, [60, 70], atol=0.01)
    np.testing.assert_allclose(raw.annotations.duration, [42.5, 15], atol=0.01)
    first, after_gap = round(40 * rate_hz), round(90 * rate_hz)
    for clip_uv in both:
        for at in (0, after_gap):
            wanted_uv = eeg_uv[:, first + at :][:, :10_000]
            np.testing.assert_allclose(clip_uv[:, at:][:, :10_000], wanted_uv, atol=0.15)
    assert b"Ann fell" not in path.read_bytes()


@pytest.mark.parametrize("recorded", [250], indirect=True)
def test_channels_with_odd_names_are_shown_and_plotted(recorded, tmp_path):
    assert tuple(visitor(tmp_path).get("/review/1/eeg").json["channels"]) == CHANNELS
    out = tmp_path / "plot.svg"
    words = ["diary", "plot", "1", "--before=5", "--after=5", f"--out={out}"]
    assert main([*words, f"--state={tmp_path}"]) == 0
    assert all(name in out.read_text() for name in CHANNELS)
