"""The detector's events through the service, and its file swapped while running."""

from dataclasses import replace

import pytest

from device_runtime.detection.model import load_detector
from device_runtime.errors import BundleError
from device_runtime.state.journal import open_journal
from tests.support.service_rig import faults, of_type, seconds
from tests.support.streams import cut, eeg


def write_deaf(path):
    model = load_detector()
    rule = replace(model.rule, threshold=1e3, sustained_threshold=1e3)
    path.write_bytes(replace(model, rule=rule).to_bytes())


def seizure(start_s=0):
    return cut(eeg(5820, 360), [1280], start=start_s * 256)


def test_a_seizure_is_printed_at_each_stage_and_timed_in_the_diary(device):
    events = device.run(seizure())
    (mark,), (lasted,), (end,) = (
        of_type(events, k) for k in ("seizure", "sustained", "seizure_end")
    )
    assert mark["t"] == lasted["t"] == end["t"] - end["duration_s"]
    with open_journal(device.state.path) as journal:
        assert [(e.onset_s, e.duration_s) for e in journal.diary()] == [
            (mark["t"], end["duration_s"])
        ]


def test_a_users_detector_is_swapped_while_running_and_a_bad_file_changes_nothing(device, tmp_path):
    own = tmp_path / "own.detector"

    def life():
        yield from seizure()
        own.write_bytes(load_detector().to_bytes())
        yield from seconds(360, 380)
        own.write_bytes(b"half a file")
        yield from seizure(380)

    write_deaf(own)
    events = device.run(life(), detector=own)
    assert [mark["t"] > 380 for mark in of_type(events, "seizure")] == [True]
    assert [fault["active"] for fault in faults(events, "detector")] == [True]
    assert [entry["file"] for entry in device.journal("detector")] == [str(own)] * 2
    assert all(window["usable"] for window in of_type(events, "window"))


def test_a_missing_detector_is_a_fault_and_the_shipped_one_runs(device, tmp_path):
    with pytest.raises(BundleError, match="typo"):
        device.run(seconds(0, 1), detector=tmp_path / "typo", state=None)
    events = device.run(seizure(), detector=tmp_path / "typo")
    assert (len(faults(events, "detector")), len(of_type(events, "seizure"))) == (1, 1)
