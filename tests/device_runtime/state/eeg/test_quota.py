from collections import Counter
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from device_runtime.state.diary import STATUSES, DiaryEntry, confirmed_seizures
from device_runtime.state.eeg.files import EegFile
from device_runtime.state.eeg.quota import files_to_remove

HOURS = [EegFile(Path(str(hour)), 3600 * hour, 3600 * (hour + 1), 1) for hour in range(48)]


def mark(hour, status, duration_s=None):
    return DiaryEntry(0, 3600 * hour, duration_s, "user", status, "")


def kept(diary, budget):
    gone = files_to_remove(HOURS, diary, budget)
    return [int(file.path.name) for file in HOURS if file not in gone]


def test_the_oldest_ordinary_eeg_goes_first():
    assert kept([], 48) == list(range(48))
    assert kept([mark(10.5, "rejected")], 20) == list(range(28, 48))


def test_the_hours_before_a_confirmed_seizure_outlast_those_before_a_possible_one():
    diary = [mark(10.25, "confirmed"), mark(20.75, "possible")]
    assert kept(diary, 16) == [6, 7, 8, 9, 10, 16, 17, 18, 19, 20, 21, 43, 44, 45, 46, 47]
    assert kept(diary, 8) == [6, 7, 8, 9, 10, 21, 46, 47]
    assert kept(diary, 3) == [8, 9, 10]


def test_old_seizures_cannot_crowd_out_the_hours_before_the_next_one():
    diary = [mark(hour, "confirmed") for hour in range(4, 40, 4)]
    assert kept(diary, 16)[-4:] == [44, 45, 46, 47]


def test_a_folder_full_of_old_seizures_keeps_a_fresh_mark_until_it_can_be_confirmed():
    diary = [*(mark(hour, "confirmed") for hour in range(0, 35)), mark(40.25, "possible")]
    assert kept(diary, 40) == [*range(4, 35), *range(36, 41), *range(44, 48)]


def test_a_sample_of_whole_ordinary_days_outlasts_the_others():
    files = [EegFile(Path(str(hour)), 3600 * hour, 3600 * (hour + 1), 1) for hour in range(24 * 30)]
    gone = files_to_remove(files, [mark(24 * day + 9, "possible") for day in range(30)], 24 * 8)
    hours = Counter(file.start_s // 86_400 for file in set(files) - set(gone))
    assert (hours[22], hours[23], hours[24]) == (5, 24, 5)


@given(st.lists(st.builds(mark, st.floats(0, 50), st.sampled_from(STATUSES))), st.integers(0, 60))
def test_just_enough_is_removed(diary, budget):
    assert len(kept(diary, budget)) == min(budget, 48)


def test_a_seizure_that_the_detector_and_the_phone_both_marked_counts_once():
    diary = [mark(1.05, "confirmed"), mark(1, "confirmed", 80), mark(2, "possible")]
    diary.append(mark(3, "confirmed"))
    found = [(seizure.onset_s, seizure.duration_s) for seizure in confirmed_seizures(diary)]
    assert found == [(3600, 80), (10_800, 60)]
