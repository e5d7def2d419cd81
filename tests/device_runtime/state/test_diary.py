"""What the detector and the household put in the diary, and the time that was watched."""

import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.events import Alarm, Risk, Seizure, SeizureEnd, Sustained, Window
from device_runtime.state import journal_watched
from device_runtime.state.diary import CONFIRMED, DiaryEntry, confirmed_seizures
from device_runtime.state.history import read_record
from device_runtime.state.journal import Journal

HOUR = 3600
EVENING = 1.8e9


@pytest.fixture
def journal(tmp_path):
    with Journal(tmp_path / "journal.sqlite", "create") as journal:
        yield journal


def tell(journal, *events):
    journal.append(event if isinstance(event, dict) else event.to_dict() for event in events)


def clock(t, unix_s):
    return {"type": "clock", "t": t, "unix_s": unix_s, "source": "network", "continues": False}


def window(t, usable=True, probability=None):
    return Window(t, usable, probability, 0.0, Risk.UNKNOWN)


def test_the_detector_completes_its_own_mark_and_no_other(journal):
    tell(
        journal, Seizure(100, 110), SeizureEnd(112, 12, 122), Seizure(160, 170), Sustained(160, 190)
    )
    tell(journal, {"type": "reported", "t": 200}, SeizureEnd(230, 70, 240))
    assert [(e.onset_s, e.duration_s, e.sustained) for e in journal.diary()] == [
        (100, 12, False),
        (160, 70, True),
        (200, None, False),
    ]


def test_what_a_person_entered_meanwhile_is_kept(journal):
    tell(journal, Seizure(1000, 1010))
    journal.amend_diary_entry(1, onset_s=800, status=CONFIRMED, rescue="midazolam")
    tell(journal, Sustained(1000, 1030), SeizureEnd(1060, 60, 1070), Seizure(5000, 5010))
    journal.amend_diary_entry(2, duration_s=45)
    tell(journal, SeizureEnd(5090, 90, 5100))
    first, second = journal.diary()
    assert (first.duration_s, first.sustained, first.rescue) == (260, True, "midazolam")
    assert second.duration_s == 45


def test_seizures_of_a_night_switched_off_keep_their_time_of_day(journal):
    tell(journal, clock(0, EVENING), window(10))
    for hours in (5, 3):
        when = EVENING + hours * HOUR
        journal.save_diary_entry(DiaryEntry(0, 0, None, "user", CONFIRMED, "", unix_s=when))
    assert [entry.onset_s for entry in journal.diary()] == [3 * HOUR, 5 * HOUR]
    tell(journal, clock(40, EVENING + 10 * HOUR))  # It boots, and cannot count the night.
    assert [(e.onset_s, e.early_s) for e in journal.diary()] == [(40, 7 * HOUR), (40, 5 * HOUR)]
    assert len(confirmed_seizures(journal.diary())) == 2
    assert [s.onset_s for s in read_record(journal.path.parent).seizures] == [3 * HOUR, 5 * HOUR]


def test_the_record_counts_a_night_that_stream_time_missed(journal):
    tell(journal, clock(0, EVENING), window(100), Alarm(100, 1, False, 600, 1800))
    tell(journal, clock(100, EVENING + 10 * HOUR), window(110))
    journal.save_diary_entry(DiaryEntry(0, 1200, None, "user", CONFIRMED, ""))
    record = read_record(journal.path.parent)
    assert record.window_t.tolist() == [100, 10 * HOUR + 10]
    assert (record.alarms[0].t, record.seizures[0].onset_s) == (100, 10 * HOUR + 1100)
    assert record.clock.at(record.seizures[0].onset_s) == journal.clock().at(1200)


@given(st.lists(st.sampled_from(["bad", "usable", "judged", "gap", "sum", "prune"]), max_size=60))
def test_the_watched_time_is_that_of_the_windows_however_it_is_stored(tmp_path_factory, steps):
    path, expected = tmp_path_factory.mktemp("watched") / "journal.sqlite", {False: 0, True: 0}
    with pytest.MonkeyPatch.context() as patch, Journal(path, "create") as journal:
        patch.setattr(journal_watched, "PAGE_ROWS", 3)
        tell(journal, {"type": "bundle", "t": 0, "window_s": 5})
        for number, step in enumerate(steps, 1):
            if step == "sum":
                journal.sum_up()
            elif step == "prune":
                journal.prune(0)
            elif step != "gap":
                tell(journal, window(5 * number, step != "bad", 0.5 if step == "judged" else None))
                expected[False] += 5 * (step != "bad")
                expected[True] += 5 * (step == "judged")
        for judged, seconds in expected.items():
            assert sum(to_t - from_t for from_t, to_t in journal.watched(judged=judged)) == seconds


def test_a_journal_of_the_first_version_is_read_as_it_is_and_migrates_whole(journal):
    tell(journal, clock(0, EVENING), window(10), window(20), Seizure(5, 15))
    entries = list(journal.entries())
    with closing(sqlite3.connect(journal.path, isolation_level=None)) as released:
        for table in ("details", "medicine", "watched", "summed"):
            released.execute(f"DROP TABLE {table}")
        released.executescript("PRAGMA user_version = 1; UPDATE format SET version = 1;")
        for mode, version in (("read", 1), ("write", 2)):
            with Journal(journal.path, mode) as opened:
                assert list(opened.entries()) == entries
                assert opened.diary() == [DiaryEntry(1, 5, None, "detector", "possible", "")]
                assert (opened.watched().tolist(), opened.medicine_changes()) == ([[0, 20]], [])
            assert released.execute("PRAGMA user_version").fetchone() == (version,)
        # The released service may still be running, and writes its six columns.
        released.execute("REPLACE INTO diary VALUES (NULL, 9, NULL, 'phone', 'possible', '')")
    assert [entry.source for entry in journal.diary()] == ["detector", "phone"]
