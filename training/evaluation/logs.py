"""Reads anyone's list of alarms or seizures: the JSON lines of ``run``, or a table."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.recordings import Seizure
from device_runtime.recordings.text import decode_text
from training.evaluation.spans import Times
from training.evaluation.time_table import Row, read_table

_MAX_TIME_S = 1e10
_SPACE = re.compile(r"\s*")


@dataclass(frozen=True, eq=False)
class AlarmLog:
    """Alarms, and whatever else the file says of the predictor.

    Attributes:
        window_t: The end of each window, in order. Empty for a plain list of alarms.
        probability: NaN where the window had none.
        horizons_s: The different (SPH, SOP) that the alarms claim.
    """

    alarms_s: Times
    window_t: Times
    probability: Times
    horizons_s: frozenset[tuple[float, float]]


def read_alarms(path: Path, start: datetime | None = None, encoding: str | None = None) -> AlarmLog:
    """An empty file is a predictor that never alarmed."""
    rows = _read(path, "alarm", start, encoding)
    alarms = [row for row in rows if row["type"] == "alarm"]
    windows = {row["t"]: row.get("probability") for row in rows if row["type"] == "window"}
    known = {"alarm", "window", "fault", "seizure", "start", "stop"}
    if rows and not known & {row["type"] for row in rows}:
        raise InputError(
            f"{path} has rows of type {rows[0]['type']!r} and none of type 'alarm': "
            "give the alarms first and the seizures second, or remove that column"
        )
    if len(windows) < sum(row["type"] == "window" for row in rows):
        raise InputError(f"{path} has two windows at one time: score each run by itself")
    return AlarmLog(
        np.array([row["t"] for row in alarms], np.float64),
        np.array(sorted(windows), np.float64),
        np.array([windows[t] for t in sorted(windows)], np.float64),
        frozenset(
            (row["sph_s"], row["sop_s"]) for row in alarms if {"sph_s", "sop_s"} <= row.keys()
        ),
    )


def read_seizures(path: Path, encoding: str | None = None) -> list[Seizure]:
    """The rows whose type, if they have one, starts with ``sz`` or ``seiz``."""
    return sorted(
        Seizure(row["t"], row.get("duration") or 0.0)
        for row in _read(path, "seizure", None, encoding)
        if row["type"].startswith(("sz", "seiz"))
    )


def _read(path: Path, kind: str, start: datetime | None, encoding: str | None) -> list[Row]:
    text = decode_text(path.read_bytes(), encoding)
    is_json = text.lstrip().startswith(("{", "["))
    try:
        numbered = _read_json(text, kind) if is_json else read_table(text, kind, start)
        return [_checked(line, row) for line, row in numbered]
    except InputError as error:
        raise InputError(f"{path}, {error}") from error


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
            if "t" in row or row.get("type") in (None, kind, "window"):
                yield line, row | {"type": str(row.get("type", kind)).lower()}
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
