import sqlite3
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.errors import InputError
from device_runtime.events import Alarm, FaultCode, Risk, Seizure, Window
from device_runtime.state.checkpoint import Checkpoint, parse_checkpoint
from device_runtime.state.clock import ClockReading
from device_runtime.state.history import read_record
from device_runtime.state.journal import open_journal
from device_runtime.state.store import Store

QUOTA = 10**7


def checkpoint(t, **fields):
    return Checkpoint(t, ClockReading("boot", t, 1e9, False), **fields)


def windows(first_t, count):
    return [Window(first_t + 10.0 * n, True, 0.25, 0.1, Risk.LOW).to_dict() for n in range(count)]


def stored(folder, *types):
    with open_journal(folder) as journal:
        return list(journal.entries(types))


@pytest.fixture
def used(tmp_path):
    """A state folder that has seen 500 windows, an alarm and a seizure mark."""
    with closing(Store(tmp_path / "state", QUOTA)) as store:
        notable = [Seizure(90.0, 95.0).to_dict(), Alarm(100.0, 7, False, 600, 1800).to_dict()]
        last = checkpoint(5000, advisor={"next_alarm_id": 8}, bridge={"muted_s": 60})
        store.journal.append(notable + windows(10, 500), last, durable=True)
        store.tidy(last)
    return tmp_path / "state"


def test_what_was_stored_comes_back(used):
    with closing(Store(used, QUOTA)) as store:
        assert store.journal.restored.bridge == {"muted_s": 60}
        assert store.end_t == 5000
        assert not any(store.faults(5000).values())
    assert stored(used, "window") == windows(10, 500)
    record = read_record(used)
    assert record.alarms == [Alarm(100, 7, False, 600, 1800)]
    assert (record.watched_s, record.seizures) == (5000, [])
    assert [(e.onset_s, e.source, e.status) for e in record.diary] == [(90, "detector", "possible")]


def test_files_are_private_and_a_second_writer_is_refused(used):
    with closing(Store(used, QUOTA)):
        assert {path.stat().st_mode & 0o077 for path in (used, *used.iterdir())} == {0}
        with pytest.raises(InputError, match="another process is using"):
            Store(used, QUOTA)


def test_a_folder_with_another_purpose_keeps_its_permissions(tmp_path):
    (tmp_path / "notes.txt").touch()
    tmp_path.chmod(0o755)
    Store(tmp_path, QUOTA).close()
    assert tmp_path.stat().st_mode & 0o777 == 0o755


@pytest.mark.parametrize("damage", ["header", "truncated", "last pages"])
def test_a_damaged_journal_is_set_aside_whole_and_the_device_resumes(used, damage):
    path = used / "journal.sqlite"
    data = path.read_bytes()
    data = {
        "header": b"not a database!!" + data[16:],
        "truncated": data[:2500],
        "last pages": data[:-20_480] + b"\xff" * 20_480,
    }[damage]
    path.write_bytes(data)
    with closing(Store(used, QUOTA)) as store:
        assert store.journal.restored.advisor == {"next_alarm_id": 8}
        assert "damaged-1.sqlite" in store.faults(5000)[FaultCode.JOURNAL]
        assert not any(store.faults(9000).values())
        store.journal.append(windows(5010, 1), checkpoint(5010), durable=False)
        assert len(store.journal.diary()) == (damage == "last pages")
    assert (used / "damaged-1.sqlite").read_bytes() == data
    assert stored(used, "window") == windows(5010, 1)


def test_random_damage_never_stops_the_device(used):
    path = used / "journal.sqlite"
    sound, rng = path.read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        data = np.frombuffer(sound, np.uint8).copy()
        data[rng.integers(0, rng.choice([100, 1024, 9000]), 3)] = rng.integers(0, 256, 3)
        path.write_bytes(data.tobytes())
        with closing(Store(used, QUOTA)) as store:
            store.journal.append(windows(6000, 1), checkpoint(6000), durable=False)
            store.tidy(checkpoint(6000))
            assert any(store.faults(6000).values()) or stored(used)[-1:] == windows(6000, 1)


def test_a_journal_that_vanished_is_a_fault(used):
    (used / "journal.sqlite").unlink()
    with closing(Store(used, QUOTA)) as store:
        assert "missing" in store.faults(0)[FaultCode.JOURNAL]


def test_a_newer_journal_is_refused_and_not_touched(used):
    with closing(sqlite3.connect(used / "journal.sqlite")) as db:
        db.executescript("PRAGMA user_version = 3; UPDATE format SET version = 3;")
    with pytest.raises(InputError, match="upgrade"):
        Store(used, QUOTA)
    assert not list(used.glob("damaged*"))


def test_entries_wait_in_bounded_memory_while_the_journal_cannot_be_written(used):
    alarm = Alarm(5005.0, 8, False, 600, 1800).to_dict()
    with closing(Store(used, QUOTA)) as store:
        with closing(sqlite3.connect(used / "journal.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            store.journal.append([alarm, *windows(5010, 3000)], checkpoint(5010), durable=True)
            assert "locked" in store.faults(5010)[FaultCode.STORAGE]
        store.journal.append([], checkpoint(5100), durable=False)
        assert not any(store.faults(5100).values())
    assert stored(used)[502:] == [alarm, *windows(5010, 3000)[-1000:]]


def test_the_quota_drops_old_windows_but_no_alarm_or_diary_entry(used):
    with closing(Store(used, QUOTA)) as store:
        for first_t in range(5010, 305_010, 10_000):
            store.journal.append(windows(first_t, 1000), checkpoint(first_t), durable=False)
        store.tidy(checkpoint(305_010))
    assert (used / "journal.sqlite").stat().st_size <= QUOTA / 4
    assert len(stored(used, "alarm")) == 1
    record = read_record(used)
    assert (record.window_t[0] > 5000, record.window_t[-1]) == (True, 305_000)
    assert (record.alarms, len(record.diary)) == ([], 1)  # No hours are left to set it against.


def test_a_note_is_only_text(used):
    note = "'); DROP TABLE diary; --"
    with open_journal(used, "write") as journal:
        journal.save_diary_entry(replace(journal.diary()[0], status="confirmed", note=note))
    assert [entry.note for entry in read_record(used).diary] == [note]


SAVED = checkpoint(1234.5, advisor={"votes": "0122"}, faults=["flat"])


@settings(max_examples=300)
@given(st.integers(0, len(SAVED.to_json()) - 1), st.integers(0, 255))
def test_a_checkpoint_with_a_wrong_byte_is_never_misread(position, value):
    data = bytearray(SAVED.to_json().encode())
    assert parse_checkpoint(bytes(data)) == SAVED
    data[position] = value
    with suppress(ValueError):
        assert parse_checkpoint(bytes(data)) == SAVED
