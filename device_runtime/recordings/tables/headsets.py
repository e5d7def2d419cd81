"""The tables of particular programs: which columns are EEG, and what board made them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from device_runtime.dsp.electrodes import electrodes_of, input_names
from device_runtime.errors import RecordingError
from device_runtime.recordings.tables.columns import Layout, is_epoch
from device_runtime.recordings.tables.numerals import is_number
from device_runtime.recordings.tables.timing import Board

_CYTON = Board("Cyton", (250, 125, 500, 1000, 2000))
_GANGLION = Board("Ganglion", (200,))
_MUSE = Board("Muse", (256, 220), packet=12)
# BrainFlow writes no header. By its number of columns: how many after the first are EEG.
_BRAINFLOW = {
    7: (4, Board("", (256, 250))),
    8: (4, Board("", (256, 250))),
    15: (4, _GANGLION),
    24: (8, _CYTON),
    32: (16, replace(_CYTON, rates_hz=(125, 250, 500, 1000, 2000))),
    35: (32, Board("", (512,))),
    36: (32, Board("", (250,))),
}
_OLD_OPENBCI_EEG = {8: 4, 9: 8, 12: 8, 17: 16, 20: 16}


def recognise(path: Path, layout: Layout, headed: bool, openbci: bool) -> Layout:
    """``layout``, corrected by what is known of the program that wrote the file."""
    labels = [label.lower() for label in layout.labels] if headed else []
    rows = layout.first_rows
    if openbci or any(label.startswith("exg channel") for label in labels):
        return _openbci(path, layout, headed)
    if labels[:2] == ["timestamps", "tp9"]:  # muse-lsl
        return _microvolts(replace(layout, board=_MUSE))
    if raw := [
        i
        for i, name in enumerate(labels)
        if name[:4] in ("raw_", "raw ") and electrodes_of(name[4:])
    ]:
        named = _only(layout, {i: layout.labels[i][4:] for i in raw})
        if "tp9" not in (labels[i][4:] for i in raw):
            return replace(named, units=layout.units)
        return replace(named, board=replace(_MUSE, name="Mind Monitor"), event_rows=True)
    if "delta_tp9" in labels:
        raise RecordingError(f"{path} has band powers and no RAW columns: record the raw EEG too")
    if "eeg.counter" in labels or labels[:2] == ["counter", "interpolated"]:  # Emotiv
        return _microvolts(replace(layout, board=Board("Emotiv", (128, 256)), event_rows=True))
    if labels and labels[0].startswith("time:"):
        return _openvibe(path, layout)
    end = layout.width - (not any(row[-1] for row in rows))  # Each row may end in a separator.
    if not headed and end > 5 and all(is_epoch(row[end - 2]) for row in rows[1:6] or rows):
        return _brainflow(path, layout, end)
    return layout


def emotiv_headings(line: str) -> list[str] | None:
    """Emotiv's older programs list the columns within a first line of facts."""
    match = re.search(r"\blabels: ?([^,;\t\"]+)", line)
    return match[1].split() if match and "sampling" in line else None


def _openbci(path: Path, layout: Layout, headed: bool) -> Layout:
    row, preamble = layout.first_rows[-1], layout.preamble
    labels = layout.labels if headed else ()
    numbers = [cell for cell in row if is_number(cell) and not is_epoch(cell)]
    stated = re.search(r"number of channels\D{1,5}(\d{1,3})", preamble, re.IGNORECASE)
    eeg = [i for i, label in enumerate(labels) if re.match(r"e[xe]g", label, re.IGNORECASE)]
    if not eeg:
        count = int(stated[1]) if stated else _OLD_OPENBCI_EEG.get(len(numbers), 0)
        eeg = list(range(1, 1 + count))
    if not eeg or eeg[-1] >= len(row):
        raise RecordingError(
            f"{path} does not show which of its {len(row)} columns are EEG: add or mend the line "
            "'%Number of channels = N'"
        )
    counter = next((i for i, label in enumerate(labels) if "index" in label.lower()), 0)
    board = _GANGLION if len(eeg) == 4 else _CYTON
    time = layout.time if layout.time != counter else None
    return replace(_inputs(layout, eeg, headed), time=time, counter=counter, board=board)


def _brainflow(path: Path, layout: Layout, end: int) -> Layout:
    first = int(layout.indexed)
    width = end - first
    if width not in _BRAINFLOW:
        raise RecordingError(
            f"{path} looks like BrainFlow's, from a board whose {width} columns are not known "
            "here: add a first row that names the electrodes and 'timestamp'"
        )
    count, board = _BRAINFLOW[width]
    named = _inputs(layout, range(first + 1, first + 1 + count), headed=False)
    time = end - 2 if layout.time is not None else None
    return replace(named, time=time, text_time=False, counter=first, board=board)


def _openvibe(path: Path, layout: Layout) -> Layout:
    rate = re.fullmatch(r"time: ?(\d{1,6}(?:\.\d+)?) ?hz", layout.labels[0].lower())
    if rate is None:
        raise RecordingError(f"{path} holds OpenViBE's features or spectra: export the signal")
    return replace(layout, time=0, rate_hz=float(rate[1]))


def _microvolts(layout: Layout) -> Layout:
    pairs = zip(layout.labels, layout.units, strict=True)
    return replace(layout, units=tuple(u or "uV" * bool(electrodes_of(x)) for x, u in pairs))


def _inputs(layout: Layout, eeg: Sequence[int], headed: bool) -> Layout:
    if not headed:
        layout = replace(layout, labels=tuple(f"column {i + 1}" for i in range(len(layout.labels))))
    return _only(layout, dict(zip(eeg, input_names(len(eeg)), strict=True)))


def _only(layout: Layout, names: dict[int, str]) -> Layout:
    """Only these columns are EEG, in µV."""
    columns = range(len(layout.labels))
    return replace(
        layout,
        labels=tuple(names.get(i, layout.labels[i]) for i in columns),
        units=tuple("uV" if i in names else "" for i in columns),
        not_eeg=frozenset(columns) - set(names),
    )
