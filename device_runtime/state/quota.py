"""Which EEG to give up when the state folder is full."""

from bisect import bisect_left
from collections.abc import Sequence

from device_runtime.state.diary import CONFIRMED, POSSIBLE, DiaryEntry
from device_runtime.state.eeg_files import EegFile

BEFORE_SEIZURE_S = 4 * 3600
"""What training uses of each seizure."""
AFTER_SEIZURE_S = 1800

_ORDINARY, _NEAR_POSSIBLE, _NEAR_CONFIRMED, _RECENT = range(4)


def files_to_remove(
    files: Sequence[EegFile], diary: Sequence[DiaryEntry], budget_bytes: int
) -> list[EegFile]:
    """The files that must go for the rest to fit, given oldest first.

    Ordinary EEG goes first, then that around possible seizures, then that around confirmed ones,
    each oldest first. The latest hours go last, up to a quarter of the budget: they may turn out
    to be the hours before the next seizure.
    """
    excess_bytes = sum(file.size_bytes for file in files) - budget_bytes
    if excess_bytes <= 0 or not files:
        return []
    onsets = {
        status: sorted(entry.onset_s for entry in diary if entry.status == status)
        for status in (POSSIBLE, CONFIRMED)
    }
    recent = _recent(files, budget_bytes // 4)

    def worth(file: EegFile) -> int:
        if file in recent:
            return _RECENT
        if _near(file, onsets[CONFIRMED]):
            return _NEAR_CONFIRMED
        return _NEAR_POSSIBLE if _near(file, onsets[POSSIBLE]) else _ORDINARY

    doomed = []
    for file in sorted(files, key=worth):
        if excess_bytes <= 0:
            break
        doomed.append(file)
        excess_bytes -= file.size_bytes
    return doomed


def _recent(files: Sequence[EegFile], budget_bytes: int) -> set[EegFile]:
    recent = set()
    for file in reversed(files):
        budget_bytes -= file.size_bytes
        if budget_bytes < 0 or file.start_s <= files[-1].start_s - BEFORE_SEIZURE_S:
            break
        recent.add(file)
    return recent


def _near(file: EegFile, onsets_s: Sequence[float]) -> bool:
    first = bisect_left(onsets_s, file.start_s - AFTER_SEIZURE_S)
    return first < len(onsets_s) and onsets_s[first] < file.latest_end_s + BEFORE_SEIZURE_S
