"""Reads anyone's list of alarms or seizures: the JSON lines of ``run``, or a table."""

import json
import logging
import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, SeizureSpan
from device_runtime.recordings.limits import MAX_ANNOTATIONS, MAX_LINE_CHARACTERS, MAX_SEIZURES
from device_runtime.recordings.seizures.entries import ListedSeizure, SeizureList
from device_runtime.recordings.seizures.labels import Meaning, Vocabulary
from device_runtime.recordings.seizures.lists import has_channels, read_list, sidecar_of
from device_runtime.recordings.seizures.tables import find_seizure_table
from device_runtime.recordings.tables import workbook
from device_runtime.recordings.tables.text import lines_of, open_list
from training.evaluation.spans import Times
from training.evaluation.time_table import Row, read_table

_log = logging.getLogger(__name__)
_MAX_TIME_S = 1e10
_MANY_ROWS = 50
_EVENT_TYPES = {"alarm", "window", "fault", "seizure", "start", "stop", "summary", "bundle"}
_EVENT_TYPES |= {"sustained", "seizure_end", "prolonged"}
_SERIAL_DAYS = (36_526, 54_789)  # The years 2000 to 2049, as a spreadsheet counts.
_BETWEEN_VALUES = re.compile(r"[\s,\[\]\ufeff\x1a]*")


@dataclass(frozen=True, eq=False)
class AlarmLog:
    """Alarms, and whatever else the file says of the predictor.

    Attributes:
        window_t: The end of each window, in order. Empty for a plain list of alarms.
        probability: NaN where the window had none.
        horizons_s: The different (SPH, SOP) that the alarms claim.
        marks_s: The onsets that the device's detector marked.
        trained_until_s: Where the bundle's training time ends, if the log says.
    """

    alarms_s: Times
    window_t: Times
    probability: Times
    horizons_s: frozenset[tuple[float, float]]
    marks_s: Times
    trained_until_s: float | None


def read_alarms(
    path: Path, start: datetime | None = None, options: ReadOptions | None = None
) -> AlarmLog:
    """An empty file is a predictor that never alarmed. Only the numbers are held in memory."""
    times = {kind: array("d") for kind in ("alarm", "window", "seizure")}
    probabilities, horizons, trained_until_s = array("d"), set(), None
    kinds: Counter[str] = Counter()
    for _, row in _read(path, "alarm", start, options or ReadOptions()):
        kind = row["type"]
        kinds[kind if kind in _EVENT_TYPES or kind in kinds or len(kinds) < 100 else "other"] += 1
        if kind in times:
            times[kind].append(row["t"])
        if kind == "window":
            probabilities.append(math.nan if row.get("probability") is None else row["probability"])
        if kind == "alarm" and {"sph_s", "sop_s"} <= row.keys():
            horizons.add((row["sph_s"], row["sop_s"]))
        if isinstance(row.get("trained_until_s"), float):
            trained_until_s = max(row["trained_until_s"], trained_until_s or 0.0)
    if kinds and not _EVENT_TYPES & kinds.keys():
        raise InputError(
            f"{path} has rows of type {next(iter(kinds))!r} and none of type 'alarm': "
            "give the alarms first and the seizures second, or remove that column"
        )
    if others := [(kind, n) for kind, n in kinds.most_common() if kind not in _EVENT_TYPES]:
        shown = ", ".join(f"{count} of type {kind[:30]!r}" for kind, count in others[:10])
        _log.warning("%s: rows left out: %s", path, shown)
    window_t, order = np.unique(times["window"], return_index=True)
    if len(window_t) < len(probabilities):
        raise InputError(f"{path} has two windows at one time: score each run by itself")
    return AlarmLog(
        np.array(times["alarm"]),
        window_t,
        np.array(probabilities)[order],
        frozenset(horizons),
        np.array(times["seizure"]),
        trained_until_s,
    )


def read_seizures(path: Path, options: ReadOptions) -> list[SeizureSpan]:
    """A list means here what it would mean beside a recording."""
    if sidecar_of(path) or path.suffix.lower() in workbook.SUFFIXES or _has_headings(path, options):
        listed = read_list(path, options, diary=False)
    else:
        listed = _read_marks(path, options)
    for note in listed.notes:
        _log.warning("%s", note)
    seizures = []
    for entry in listed.entries:
        if (onset_s := listed.onset_s(entry)) is None:
            raise InputError(f"{entry.where} gives a clock time: name the recording instead")
        seizures.append(SeizureSpan(onset_s, entry.duration_s))
    steps_s = np.diff([seizure.onset_s for seizure in seizures])
    if len(steps_s) >= _MANY_ROWS and np.median(np.abs(steps_s)) < 1:
        raise _is_a_recording(path)
    return sorted(seizures)


def _is_a_recording(path: Path) -> InputError:
    return InputError(
        f"{path} has a sample a row, so it lists no seizures: if it is a recording, give --rate or "
        "see what seizure-advisor inspect needs to read it"
    )


def _has_headings(path: Path, options: ReadOptions) -> bool:
    with open_list(path, options.encoding) as file:
        first = _first_character(file)
        head = [] if first.endswith(("{", "[")) else list(islice(lines_of(path, file, first), 200))
    if has_channels(head[:1]):
        raise _is_a_recording(path)
    return find_seizure_table(str(path), head) is not None


def _read_marks(path: Path, options: ReadOptions) -> SeizureList:
    """JSON, or bare times."""
    listed, vocabulary = SeizureList(path), Vocabulary(options)
    marks: list[tuple[Meaning, ListedSeizure]] = []
    for line, row in _read(path, "seizure", None, options):
        meaning, where = vocabulary.meaning(row["type"]), f"{path}, line {line}"
        if meaning in (Meaning.ONSET, Meaning.END) and len(marks) <= 2 * MAX_SEIZURES:
            duration_s = row.get("duration") or 0.0
            marks.append(
                (meaning, ListedSeizure(where, duration_s, onset_s=row["t"], text=row["type"]))
            )
        elif row["type"] != "bckg":
            listed.leave_out(row["type"], where)
    listed.add_marks(marks)
    listed.note_uncounted()
    return listed


def _read(
    path: Path, kind: str, start: datetime | None, options: ReadOptions
) -> Iterator[tuple[int, Row]]:
    count, like_days, fine = 0, True, False
    for count, (line, row) in enumerate(_rows(path, kind, start, options), 1):
        if count > MAX_ANNOTATIONS:
            raise InputError(f"{path} is over the limit of {MAX_ANNOTATIONS} rows: shorten it")
        try:
            yield line, _checked(line, row)
        except InputError as error:
            raise InputError(f"{path}, {error}") from error
        like_days = like_days and _SERIAL_DAYS[0] <= row["t"] < _SERIAL_DAYS[1]
        fine = fine or row["t"] != round(row["t"], 3)
    if not count:
        _log.warning("%s lists no %s", path, kind)
    elif like_days and fine:
        _log.warning("%s: taken as seconds, though these look like a spreadsheet's dates", path)


def _rows(
    path: Path, kind: str, start: datetime | None, options: ReadOptions
) -> Iterator[tuple[int, Row]]:
    if path.suffix.lower() in workbook.SUFFIXES:
        sheets = [lines for lines in workbook.read_sheets(path).values() if any(lines)]
        if len(sheets) > 1:
            raise InputError(f"{path} has several sheets: save the one with the {kind}s as CSV")
        yield from read_table(str(path), sheets[0] if sheets else [], kind, start, options)
        return
    with open_list(path, options.encoding) as file:
        first = _first_character(file)
        if first.endswith(("{", "[")):
            yield from _read_json(path, file, first, kind)
        else:
            yield from read_table(str(path), lines_of(path, file, first), kind, start, options)


def _first_character(file: TextIO) -> str:
    """With the white space before it."""
    text = ""
    while len(text) < MAX_LINE_CHARACTERS and not text.strip() and (more := file.read(1)):
        text += more
    return text


def _read_json(path: Path, file: TextIO, text: str, kind: str) -> Iterator[tuple[int, Row]]:
    """Objects one after another, or an array of objects or of times."""
    decoder, position, line, depth = json.JSONDecoder(parse_int=float), 0, 1, 0
    while True:
        if len(text) - position < MAX_LINE_CHARACTERS and (more := file.read(1 << 18)):
            text, position = text[position:] + more, 0
        between = _BETWEEN_VALUES.match(text, position)
        if between and between[0]:
            line += between[0].count("\n")
            depth += between[0].count("[") - between[0].count("]")
            position = between.end()
            continue
        if position == len(text) and not depth:
            return
        try:
            value, end = decoder.raw_decode(text, position)
        except (RecursionError, ValueError) as error:
            raise InputError(
                f"{path}, line {line} is not JSON, or is cut short: mend or delete it"
            ) from error
        row = value if isinstance(value, dict) else {"t": value}
        if "trained_until_s" in row:
            row.setdefault("t", 0.0)
        if "t" in row or row.get("type") in (None, kind, "window"):
            yield line, row | {"type": str(row.get("type") or kind).strip().lower()}
        line, position = line + text.count("\n", position, end), end


def _checked(line: int, row: Row) -> Row:
    def within(value: Any, low: float, high: float) -> bool:
        return isinstance(value, float) and math.isfinite(value) and low <= value <= high

    if not within(row.get("t"), -_MAX_TIME_S, _MAX_TIME_S):
        raise InputError(f"line {line}: t must be seconds from the start, not {row.get('t')!r:.40}")
    for name, most in (("probability", 1), ("duration", 86_400)):
        if row.get(name) is not None and not within(row[name], 0, most):
            raise InputError(f"line {line}: {name} must be from 0 to {most}, not {row[name]!r:.40}")
    if not all(within(row.get(name, 0.0), 0, 86_400) for name in ("sph_s", "sop_s")):
        raise InputError(f"line {line}: sph_s and sop_s must be seconds, up to a day")
    return row
