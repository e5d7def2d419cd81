"""The journal's windows, summed up as stretches of usable signal.

A year has three million windows and some tens of thousands of stretches. The stretches are quick
to read, and they outlive the windows that the quota drops.
"""

import json
import sqlite3
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from device_runtime.prediction.firing_power import AlarmPolicy

PAGE_ROWS = 2000
_JOINED_S = 0.5


@dataclass
class Page:
    """The stretches, each (from_t, to_t, judged), of the entries after ``after`` up to ``seq``."""

    after: int
    seq: int
    window_s: float
    rows: int = 0
    stretches: list[tuple[float, float, bool]] = field(default_factory=list)


def next_page(db: sqlite3.Connection, before: Page | None = None) -> Page:
    """What follows ``before``, or else what follows the stored stretches."""
    seq, window_s = (before.seq, before.window_s) if before else _summed(db)
    page = Page(seq, seq, window_s)
    query = "SELECT seq, t, type, CAST(fields AS BLOB) FROM events WHERE seq > ? ORDER BY seq"
    for page.seq, t, kind, text in db.execute(f"{query} LIMIT {PAGE_ROWS}", (seq,)).fetchall():
        page.rows += 1
        try:
            if kind == "bundle":
                page.window_s = float(json.loads(text).get("window_s", AlarmPolicy.window_s))
            elif kind == "window" and (window := json.loads(text))["usable"]:
                _extend(page.stretches, t - page.window_s, t, window["probability"] is not None)
        except (AttributeError, KeyError, TypeError, ValueError):
            continue  # Reading the entries reports the damage.
    return page


def store_page(db: sqlite3.Connection, page: Page) -> None:
    """In a transaction. Does nothing if another process has stored this page meanwhile."""
    if _summed(db)[0] != page.after:
        return
    rows = db.execute("SELECT * FROM watched ORDER BY id DESC LIMIT 1").fetchall()
    stretches = [row[1:] for row in rows]
    for stretch in page.stretches:
        _extend(stretches, *stretch)
    numbered = enumerate(stretches, rows[0][0] if rows else 1)
    db.executemany("REPLACE INTO watched VALUES (?, ?, ?, ?)", ((n, *s) for n, s in numbered))
    db.execute("REPLACE INTO summed VALUES (1, ?, ?)", (page.seq, page.window_s))


def read_stretches(db: sqlite3.Connection) -> NDArray[np.float64]:
    """All of them, stored or not yet: shape (stretches, 3). Two that follow may touch."""
    db.execute("BEGIN")
    with db:  # The table and the place where it ends must be of one moment.
        stored = db.execute("SELECT from_t, to_t, judged FROM watched ORDER BY id")
        parts = [np.fromiter(chain.from_iterable(stored), np.float64)]
        page = next_page(db)
    while page.rows:
        parts.append(np.array(page.stretches, np.float64).ravel())
        page = next_page(db, page)
    return np.concatenate(parts).reshape(-1, 3)


def unsummed(db: sqlite3.Connection) -> int:
    """How many entries follow the stored stretches."""
    return int(db.execute("SELECT max(seq) FROM events").fetchone()[0] or 0) - _summed(db)[0]


def _summed(db: sqlite3.Connection) -> tuple[int, float]:
    row = db.execute("SELECT seq, window_s FROM summed").fetchone()
    return (int(row[0]), float(row[1])) if row else (0, AlarmPolicy.window_s)


def _extend(
    stretches: list[tuple[float, float, bool]], from_t: float, to_t: float, judged: bool
) -> None:
    if stretches and from_t <= stretches[-1][1] + _JOINED_S:
        last = stretches[-1]
        if to_t <= last[1]:
            return
        from_t = last[1]
        if judged == last[2]:
            from_t = stretches.pop()[0]
    stretches.append((from_t, to_t, judged))
