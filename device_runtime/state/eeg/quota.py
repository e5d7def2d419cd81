"""Which EEG to give up when the state folder is full."""

from bisect import bisect_left
from collections.abc import Sequence

from device_runtime.state.diary import CONFIRMED, POSSIBLE, DiaryEntry
from device_runtime.state.eeg.files import EegFile

BEFORE_SEIZURE_S = 4 * 3600
"""What training uses of each seizure."""
AFTER_SEIZURE_S = 1800
REVIEW_S = 7 * 86_400
"""The time that somebody is given to confirm a mark."""
SAMPLED_DAYS = 4
"""One day in so many is kept whole. Without ordinary hours, false alarms cannot be counted."""

_ORDINARY, _NEAR_POSSIBLE, _NEAR_CONFIRMED, _RECENT = range(4)


def files_to_remove(
    files: Sequence[EegFile], diary: Sequence[DiaryEntry], budget_bytes: int
) -> list[EegFile]:
    """The files that must go for the rest to fit, given oldest first.

    Ordinary EEG goes first, then that around possible seizures, then that around confirmed ones,
    each oldest first. Up to a quarter of the budget is held for what may yet be confirmed: the
    latest hours, and those around this week's marks. Otherwise a folder that is full of old
    seizures could never take a new one. Up to another quarter holds the latest sampled days, which
    rank with the confirmed seizures.
    """
    excess_bytes = sum(file.size_bytes for file in files) - budget_bytes
    if excess_bytes <= 0 or not files:
        return []
    onsets = {
        status: sorted(entry.onset_s for entry in diary if entry.status == status)
        for status in (POSSIBLE, CONFIRMED)
    }
    recent = _recent(files, onsets[POSSIBLE], budget_bytes // 4)
    days = [file for file in files if file.start_s // 86_400 % SAMPLED_DAYS == SAMPLED_DAYS - 1]
    sampled = _latest(days, budget_bytes // 4)

    def worth(file: EegFile) -> int:
        if file in recent:
            return _RECENT
        if file in sampled or _near(file, onsets[CONFIRMED]):
            return _NEAR_CONFIRMED
        return _NEAR_POSSIBLE if _near(file, onsets[POSSIBLE]) else _ORDINARY

    doomed = []
    for file in sorted(files, key=worth):
        if excess_bytes <= 0:
            break
        doomed.append(file)
        excess_bytes -= file.size_bytes
    return doomed


def _recent(files: Sequence[EegFile], marks_s: Sequence[float], budget_bytes: int) -> set[EegFile]:
    def wanted(file: EegFile) -> bool:
        age_s = files[-1].start_s - file.start_s
        return age_s < BEFORE_SEIZURE_S or (age_s < REVIEW_S and _near(file, marks_s))

    return _latest(list(filter(wanted, files)), budget_bytes)


def _latest(files: Sequence[EegFile], budget_bytes: int) -> set[EegFile]:
    latest = set()
    for file in reversed(files):
        budget_bytes -= file.size_bytes
        if budget_bytes < 0:
            break
        latest.add(file)
    return latest


def _near(file: EegFile, onsets_s: Sequence[float]) -> bool:
    first = bisect_left(onsets_s, file.start_s - AFTER_SEIZURE_S)
    return first < len(onsets_s) and onsets_s[first] < file.latest_end_s + BEFORE_SEIZURE_S
