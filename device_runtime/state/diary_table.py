"""The diary's rows in the journal, and how the device's own events open and complete them."""

import json
import math
import sqlite3
from collections.abc import Mapping
from dataclasses import astuple, fields, replace
from typing import Any

from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import POSSIBLE, DiaryEntry

_COLUMNS = 6
_DETAILS = [field for field in fields(DiaryEntry)[_COLUMNS:] if field.name != "early_s"]
_SELECT = "SELECT diary.*, details.json FROM diary LEFT JOIN details USING (id)"
_SAME_ONSET_S = 90.0


def read_entries(db: sqlite3.Connection, clause: str = "", *values: object) -> list[DiaryEntry]:
    return [
        DiaryEntry(number, float(onset_s), *rest, **json.loads(details or "{}"))
        for number, onset_s, *rest, details in db.execute(f"{_SELECT} {clause}", values)
    ]


def placed(entry: DiaryEntry, clock: ClockMap) -> DiaryEntry:
    """An entry that was given a time of day, where the clock now puts that in stream time."""
    if entry.unix_s is None:
        return entry
    onset_s = clock.first_stream_time(entry.unix_s)
    moment = clock.at(onset_s) if math.isfinite(onset_s) else None
    if moment is None:
        return entry
    return replace(entry, onset_s=onset_s, early_s=round(moment.timestamp() - entry.unix_s, 3))


def put_entry(db: sqlite3.Connection, entry: DiaryEntry) -> DiaryEntry:
    """Add an entry whose id is 0, or replace the one with its id."""
    values = (entry.id or None, *astuple(entry)[1:_COLUMNS])
    cursor = db.execute("REPLACE INTO diary VALUES (?, ?, ?, ?, ?, ?)", values)
    entry = replace(entry, id=cursor.lastrowid or entry.id)
    details = {f.name: value for f in _DETAILS if (value := getattr(entry, f.name)) != f.default}
    db.execute("REPLACE INTO details VALUES (?, ?)", (entry.id, json.dumps(details)))
    return entry


def note_event(db: sqlite3.Connection, event: Mapping[str, Any]) -> None:
    """A mark or a report opens an entry. What the detector learns later goes to the same one."""
    t = event["t"]
    match event["type"]:
        case "reported":
            put_entry(db, DiaryEntry(0, t, None, "phone", POSSIBLE, ""))
        case "seizure":
            put_entry(db, _mark(t))
        case "sustained":
            put_entry(db, replace(_mark_near(db, t) or _mark(t), sustained=True))
        case "seizure_end":
            entry = _mark_near(db, t - event["duration_s"])
            if entry and entry.duration_s is None and t > entry.onset_s:  # A person's timing wins.
                put_entry(db, replace(entry, duration_s=round(t - entry.onset_s, 3)))


def _mark(t: float) -> DiaryEntry:
    return DiaryEntry(0, t, None, "detector", POSSIBLE, "", marked_s=t)


def _mark_near(db: sqlite3.Connection, t: float) -> DiaryEntry | None:
    def distance_s(entry: DiaryEntry) -> float:
        return abs((entry.onset_s if entry.marked_s is None else entry.marked_s) - t)

    latest = read_entries(db, "WHERE source = 'detector' ORDER BY id DESC LIMIT 50")
    nearest = min(latest, key=distance_s, default=None)
    return nearest if nearest and distance_s(nearest) <= _SAME_ONSET_S else None
