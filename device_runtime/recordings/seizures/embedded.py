"""Seizures among the annotations of a recording."""

from device_runtime.recordings.model import SignalFile
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.entries import POINT_S, ListedSeizure, SeizureList
from device_runtime.recordings.seizures.labels import Meaning, Vocabulary

_UNLIKELY_S = 1800  # A mark this long is more often a state, such as a watch, than a seizure.


def read_embedded(file: SignalFile, options: ReadOptions) -> SeizureList:
    """A seizure is a mark with a duration, a pair of marks for its start and end, or one mark."""
    found, vocabulary = SeizureList(file.path), Vocabulary(options)
    marks: list[tuple[Meaning, ListedSeizure]] = []
    for mark in file.annotations():
        duration_s = mark.duration_s or 0.0
        meaning = vocabulary.meaning(mark.text, lasts=POINT_S <= duration_s < _UNLIKELY_S)
        where = f"{file.path}, annotation at {mark.onset_s:.10g} s"
        if meaning is Meaning.MENTION:
            found.leave_out(mark.text, where)
        elif meaning is not Meaning.OTHER:
            marks.append(
                (meaning, ListedSeizure(where, duration_s, onset_s=mark.onset_s, text=mark.text))
            )
        elif not vocabulary.given(mark.text):
            found.others[mark.text[:60]] += 1
    found.add_marks(marks, remarks=True)
    onsets = {mark.text: None for meaning, mark in marks if meaning is Meaning.ONSET}
    found.note_assumed(filter(vocabulary.is_partly_known, onsets))
    found.note_uncounted()
    return found
