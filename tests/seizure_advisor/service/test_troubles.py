"""Whatever goes wrong is a fault, and the alarms go on."""

import errno
import resource
import threading
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pyedflib
import pytest

from device_runtime.errors import EngineError
from device_runtime.inference import engines
from device_runtime.prediction.predictor import Predictor
from device_runtime.state.eeg.files import list_eeg, recorded_s
from device_runtime.stream import Block
from seizure_advisor.service.assembly import serve
from seizure_advisor.service.loop import Loop
from seizure_advisor.service.sources import OpenSource
from tests.support.serial_phone import Phone
from tests.support.service_rig import INFO, faults, of_type, preictal_uv, seconds
from training.simulation import demo_source


@contextmanager
def disk_that_takes(size_bytes):
    """The kernel refuses every write beyond this size of file, as a full disk would."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
def test_a_full_disk_stops_no_alarm_and_the_journal_catches_up(device):
    def life():
        yield from seconds(0, 20)
        with disk_that_takes(0):
            yield from seconds(20, 100)
            notice = yield from phone.await_notice(100)
            assert (notice.id, notice.t) == (1, 60)
        yield from seconds(100, 200)

    with Phone() as phone:
        events = device.run(life(), links=(phone.link,))
    assert [fault["active"] for fault in faults(events, "storage")] == [True, False]
    assert device.journal("window", "alarm", "fault") == events[:-1]
    first, second = list_eeg(device.state.eeg)
    assert recorded_s(first.path) == 20
    assert second.start_s + recorded_s(second.path) == 200
    assert not device.state.damaged_journals()


def test_eeg_leaves_the_last_of_the_disk_to_the_journal(device, monkeypatch):
    nearly_full = SimpleNamespace(f_frsize=4096, f_blocks=10**7, f_bavail=1000)
    monkeypatch.setattr("os.statvfs", lambda _: nearly_full)
    device.run(seconds(0, 70))
    assert "nearly full" in faults(device.journal(), "storage")[0]["detail"]
    assert (len(device.journal("alarm")), list_eeg(device.state.eeg)) == (1, [])


def test_a_file_that_filled_the_disk_is_left_whole(device):
    def life():
        with disk_that_takes(300_000):
            yield from seconds(0, 160)

    assert faults(device.run(life()), "storage")
    file = list_eeg(device.state.eeg)[0]
    with pyedflib.EdfReader(str(file.path)) as strict:
        assert 290_000 < 2 * strict.getNSamples().sum() < file.size_bytes <= 300_000


@pytest.mark.parametrize("used_before", [False, True])
def test_it_starts_on_a_disk_that_takes_nothing(device, used_before):
    if used_before:
        device.run(seconds(0, 70))
        device.wait(1000)
    with disk_that_takes(0):
        events = device.run(seconds(0, 70))
    assert [fault["active"] for fault in faults(events, "storage")] == [True]
    assert [alarm["id"] for alarm in of_type(events, "alarm")] == [1 + used_before]


@pytest.mark.parametrize("used_before", [False, True])
def test_a_disk_that_is_mounted_late_is_written_only_if_it_has_no_history(
    device, monkeypatch, tmp_path, used_before
):
    def contents():
        eeg = {file.path: file.path.read_bytes() for file in list_eeg(device.state.eeg)}
        return eeg, device.journal(), device.state.spare_checkpoint.read_bytes()

    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    def life():
        yield from seconds(0, 2)
        unmounted.undo()
        if used_before:
            (tmp_path / "away").rename(device.state.path)
        yield from seconds(2, 70)

    if used_before:
        device.run(seconds(0, 100))
        before = contents()
        device.state.path.rename(tmp_path / "away")
    with monkeypatch.context() as unmounted:
        unmounted.setattr(Path, "mkdir", read_only)
        events = device.run(life())
    assert len(of_type(events, "alarm")) == 1
    if used_before:
        assert contents() == before
        assert "restart the service" in faults(events, "storage")[-1]["detail"]
    else:
        assert [fault["active"] for fault in faults(events, "storage")] == [True, False]
        assert (len(device.journal("alarm")), len(list_eeg(device.state.eeg))) == (1, 1)


def test_a_damaged_journal_costs_neither_the_refractory_period_nor_the_ids(device):
    device.run(seconds(0, 70))
    device.state.journal.write_bytes(b"\xa5" * 5000)
    device.wait(10)
    events = device.run(seconds(0, 240))
    assert "damaged-1.sqlite" in faults(events, "journal")[0]["detail"]
    assert [(alarm["id"], alarm["t"]) for alarm in device.journal("alarm")] == [(2, 300)]


def test_an_engine_error_is_a_fault_and_the_recording_goes_on(device, monkeypatch):
    def fail(*_):
        raise EngineError("the accelerator fell off")

    def life():
        with monkeypatch.context() as patch:
            patch.setattr(Predictor, "predict", fail)
            yield from seconds(0, 30)
        yield from seconds(30, 200)

    events = device.run(life())
    assert [fault["active"] for fault in faults(device.journal(), "engine")] == [True, False]
    assert of_type(events, "alarm")
    assert [recorded_s(file.path) for file in list_eeg(device.state.eeg)] == [200]


@pytest.mark.parametrize("how", ["will not load", "is not installed"])
def test_an_engine_that_is_dead_at_the_start_is_a_fault_and_is_retried(device, monkeypatch, how):
    def life():
        yield from seconds(0, 100)
        patch.undo()
        yield from seconds(100, 200)

    with monkeypatch.context() as patch:
        for loader in ("_onnx_session", "_interpreter"):
            patch.setattr(engines, loader, None)
        patch.setattr(engines, "_stepping", {})  # An earlier test's session may still be alive.
        if how == "is not installed":
            patch.setattr(engines, "installed_engines", tuple)
        with pytest.raises(EngineError):
            device.run(seconds(0, 1), state=None)
        events = device.run(life())
    assert [fault["active"] for fault in faults(events, "engine")] == [True, False]
    assert faults(events, "blind")[0]["detail"] == "the model does not run"
    assert of_type(events, "alarm")
    assert [recorded_s(file.path) for file in list_eeg(device.state.eeg)] == [200]


def test_a_receiver_hears_of_a_short_defect_that_keeps_an_alarm_out_of_reach(device):
    def told():
        return [m for m in phone.received() if "blind" in getattr(m, "faults", ())]

    def life():
        samples = preictal_uv()[:, : 150 * 256].copy()
        samples[0, 15 * 256 :: 40 * 256] = 6000
        yield Block(0, samples)
        assert (yield from phone.until(told, 150))[0].risk == "unknown"

    with Phone() as phone:
        assert of_type(device.run(life(), links=(phone.link,)), "alarm") == []


def test_a_loop_that_falls_behind_drops_the_oldest_eeg_and_says_how_much(device, monkeypatch):
    stuck, flooded, turn = threading.Event(), threading.Event(), Loop.turn
    turned = threading.Semaphore(0)

    def slow_turn(self, block, dropped_s):
        stuck.set()
        assert flooded.wait(60)
        turn(self, block, dropped_s)
        turned.release()

    def amplifier():
        yield from seconds(0, 1)
        assert stuck.wait(60)
        yield from seconds(1, 101)
        flooded.set()
        assert turned.acquire(timeout=60)
        for block in seconds(101, 170):
            assert turned.acquire(timeout=60)
            yield block

    monkeypatch.setattr(Loop, "turn", slow_turn)
    serve(device.config, source=OpenSource("bench", INFO, amplifier(), live=True))
    began, ended = faults(device.journal(), "overrun")
    assert (began["active"], ended["detail"]) == (True, "40.0 s of EEG lost in all")
    assert [fault["t"] for fault in faults(device.journal(), "gap")] == [1, 41]


def test_a_source_that_crashes_ends_the_service_and_its_eeg_is_kept(device):
    def amplifier():
        yield from seconds(0, 3)
        raise OSError("the driver crashed")

    with pytest.raises(OSError, match="the driver crashed"):
        serve(device.config, source=OpenSource("bench", INFO, amplifier(), live=True))
    assert [recorded_s(file.path) for file in list_eeg(device.state.eeg)] == [3]


@pytest.mark.slow
def test_the_folder_keeps_within_its_quota(device):
    sizes = []

    def life():
        for block in demo_source().blocks(end_s=4200):
            yield block
            sizes.append(sum(path.stat().st_size for path in device.state.path.rglob("*")))

    device.run(life(), quota_mb=10)
    assert 7e6 < max(sizes) <= 10e6
    assert list_eeg(device.state.eeg)[0].start_s > 1200
