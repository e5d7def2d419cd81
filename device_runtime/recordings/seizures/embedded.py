"""Seizures among the annotations of an EDF+ file."""

import re
from dataclasses import replace

from device_runtime.recordings.model import SignalFile
from device_runtime.recordings.seizures.entries import (
    ListedSeizure,
    SeizureList,
    is_seizure,
    mentions_seizure,
)

_END = re.compile(r"(?<![a-z])(?:end(?:e|s|ed)?|stop(?:s|ped)?|off(?:set)?|over)(?![a-z])")
_LONGEST_PAIR_S = 4 * 3600
_REMARK_S = 60  # A second mark this soon, such as the clinical onset, is of the same seizure.


def read_embedded(file: SignalFile) -> SeizureList:
    """A seizure is a mark with a duration, a pair of marks for its start and end, or one mark."""
    found = SeizureList(file.path)
    skipped = set()
    open_s = None  # The onset of the last seizure, while it has no end.
    for mark in file.annotations():
        where = f"{file.path}, annotation {mark.text[:40]!r}"
        if not is_seizure(mark.text):
            skipped |= {mark.text} if mentions_seizure(mark.text) else set()
        elif not _END.search(mark.text.casefold()):
            if open_s is not None and mark.onset_s - open_s < _REMARK_S and not mark.duration_s:
                continue
            found.add(ListedSeizure(where, mark.duration_s or 0.0, onset_s=mark.onset_s))
            open_s = None if mark.duration_s else mark.onset_s
        elif open_s is not None and mark.onset_s - open_s <= _LONGEST_PAIR_S:
            found.entries[-1] = replace(
                found.entries[-1], duration_s=round(mark.onset_s - open_s, 6)
            )
            open_s = None
        elif not found.entries or not found.entries[-1].duration_s:
            found.notes.append(f"{where} at {mark.onset_s:g} s ends a seizure that has no start")
    found.note_skipped(skipped)
    return found
