"""Reads anyone's list of alarms or seizures: the JSON lines of ``run``, or a table."""

import json
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, SeizureSpan
from device_runtime.recordings.seizures.entries import is_seizure
from device_runtime.recordings.seizures.lists import read_list, sidecar_of
from device_runtime.recordings.tables.text import decode_text
from training.evaluation.spans import Times
from training.evaluation.time_table import Row, read_table

_log = logging.getLogger(__name__)
_MAX_TIME_S = 1e10
_MANY_ROWS = 50
_EVENT_TYPES = {"alarm", "window", "fault", "seizure", "start", "stop", "summary", "bundle"}
_SERIAL_DAYS = (36_526, 54_789)  # The years 2000 to 2049, as a spreadsheet counts.
_SPACE = re.compile(r"\s*")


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


def read_alarms(path: Path, start: datetime | None = None, encoding: str | None = None) -> AlarmLog:
    """An empty file is a predictor that never alarmed."""
    rows = _read(path, "alarm", start, encoding)
    alarms = [row for row in rows if row["type"] == "alarm"]
    windows = {row["t"]: row.get("probability") for row in rows if row["type"] == "window"}
    if rows and not _EVENT_TYPES & {row["type"] for row in rows}:
        raise InputError(
            f"{path} has rows of type {rows[0]['type']!r} and none of type 'alarm': "
            "give the alarms first and the seizures second, or remove that column"
        )
    _name_left_out(path, [row for row in rows if row["type"] not in _EVENT_TYPES])
    if len(windows) < sum(row["type"] == "window" for row in rows):
        raise InputError(f"{path} has two windows at one time: score each run by itself")
    return AlarmLog(
        np.array([row["t"] for row in alarms], np.float64),
        np.array(sorted(windows), np.float64),
        np.array([windows[t] for t in sorted(windows)], np.float64),
        frozenset(
            (row["sph_s"], row["sop_s"]) for row in alarms if {"sph_s", "sop_s"} <= row.keys()
        ),
        np.array([row["t"] for row in rows if row["type"] == "seizure"], np.float64),
        max((r["trained_until_s"] for r in rows if r.get("trained_until_s")), default=None),
    )


def read_seizures(path: Path, options: ReadOptions) -> list[SeizureSpan]:
    """The rows whose type, if they have one, names a seizure."""
    if sidecar_of(path):
        return _read_events(path, options)
    rows = _read(path, "seizure", None, options.encoding)
    others = [row for row in rows if not is_seizure(row["type"])]
    _name_left_out(path, [row for row in others if row["type"] != "bckg"])
    found = [row for row in rows if is_seizure(row["type"])]
    steps_s = np.diff([row["t"] for row in found])
    if len(steps_s) >= _MANY_ROWS and np.median(np.abs(steps_s)) < 1:
        raise InputError(
            f"{path} has several rows a second, so it lists no seizures: if it is a recording, "
            "see what seizure-advisor inspect needs to read it"
        )
    return sorted(SeizureSpan(row["t"], row.get("duration") or 0.0) for row in found)


def _read_events(path: Path, options: ReadOptions) -> list[SeizureSpan]:
    """One recording's list, which must mean here what it means beside that recording."""
    listed = read_list(path, options)
    for note in listed.notes:
        _log.warning("%s", note)
    seizures = []
    for entry in listed.entries:
        if (onset_s := listed.onset_s(entry)) is None:
            raise InputError(f"{entry.where} gives a clock time: name the recording instead")
        seizures.append(SeizureSpan(onset_s, entry.duration_s))
    return sorted(seizures)


def _name_left_out(path: Path, rows: list[Row]) -> None:
    if counts := Counter(row["type"] for row in rows).most_common(10):
        kinds = ", ".join(f"{count} of type {kind[:30]!r}" for kind, count in counts)
        _log.warning("%s: rows left out: %s", path, kinds)


def _read(path: Path, kind: str, start: datetime | None, encoding: str | None) -> list[Row]:
    text = unicodedata.normalize("NFKC", decode_text(path.read_bytes(), encoding))
    is_json = text.lstrip().startswith(("{", "["))
    try:
        numbered = _read_json(text, kind) if is_json else read_table(text, kind, start)
        rows = [_checked(line, row) for line, row in numbered]
    except InputError as error:
        raise InputError(f"{path}, {error}") from error
    if not rows:
        _log.warning("%s lists no %s", path, kind)
    elif all(_SERIAL_DAYS[0] <= row["t"] < _SERIAL_DAYS[1] for row in rows) and any(
        row["t"] != round(row["t"], 3) for row in rows
    ):
        _log.warning("%s: taken as seconds, though these look like a spreadsheet's dates", path)
    return rows


def _read_json(text: str, kind: str) -> Iterator[tuple[int, Row]]:
    """Objects one after another, or an array of objects or of times."""
    decoder, position, line = json.JSONDecoder(parse_int=float), 0, 1
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        line += text.count("\n", position, space.end())
        try:
            value, position = decoder.raw_decode(text, space.end())
        except (RecursionError, ValueError) as error:
            raise InputError(
                f"line {line} is not JSON, or is cut short: mend or delete it"
            ) from error
        for item in value if isinstance(value, list) else [value]:
            row = item if isinstance(item, dict) else {"t": item}
            if isinstance(row.get("trained_until_s"), float):
                row.setdefault("t", 0.0)
            if "t" in row or row.get("type") in (None, kind, "window"):
                yield line, row | {"type": str(row.get("type") or kind).strip().lower()}
        line += text.count("\n", space.end(), position)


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
