"""The journal's tables, and how one of an earlier version is brought up to date.

A new version only adds tables. So a migration takes no time however long the journal is, and a
service of the release before, still running while its successor is installed, is not disturbed.
"""

import sqlite3
from pathlib import Path

from device_runtime.errors import InputError

FORMAT_VERSION = 2
_APPLICATION_ID = 0x537A4164  # "SzAd"
_FIRST_VERSION = f"""
BEGIN IMMEDIATE;
CREATE TABLE events (
    seq INTEGER PRIMARY KEY, t REAL NOT NULL, type TEXT NOT NULL, fields TEXT NOT NULL);
CREATE INDEX events_by_type ON events (type) WHERE type != 'window';
CREATE TABLE diary (
    id INTEGER PRIMARY KEY, onset_s REAL NOT NULL, duration_s REAL,
    source TEXT NOT NULL, status TEXT NOT NULL, note TEXT NOT NULL);
CREATE TABLE checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE bridge (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
CREATE TABLE format AS SELECT 1 AS version;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
_ADDED_TABLES = (
    "details (id INTEGER PRIMARY KEY, json TEXT NOT NULL)",
    "medicine (id INTEGER PRIMARY KEY, day TEXT NOT NULL, text TEXT NOT NULL)",
    "watched (id INTEGER PRIMARY KEY, from_t REAL NOT NULL, to_t REAL NOT NULL, judged NOT NULL)",
    "summed (id INTEGER PRIMARY KEY CHECK (id = 1), seq NOT NULL, window_s NOT NULL)",
)


def prepare(db: sqlite3.Connection, path: Path, mode: str) -> None:
    """Create, check or migrate the tables. Raises ValueError if the file is no sound journal."""
    if mode == "create" and not pragma(db, "user_version") and not _has_tables(db):
        pragma(db, "page_size = 1024")  # A commit writes whole pages, and ours are small.
        pragma(db, "auto_vacuum = FULL")
        pragma(db, "journal_mode = WAL")
        db.executescript(_FIRST_VERSION)
    if _checked_version(db, path) < FORMAT_VERSION:
        _migrate(db, in_memory=mode == "read")
    pragma(db, "cache_size = -128")
    pragma(db, "wal_autocheckpoint = 500")
    pragma(db, "journal_size_limit = 600000")


def pragma(db: sqlite3.Connection, statement: str) -> int | str | None:
    row = db.execute(f"PRAGMA {statement}").fetchone()
    return row[0] if row else None


def _has_tables(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is not None


def _checked_version(db: sqlite3.Connection, path: Path) -> int:
    if pragma(db, "application_id") != _APPLICATION_ID:
        raise ValueError("it is not a journal")
    # It is stored twice, so that a flipped bit cannot pass for a newer release. One statement
    # reads both, as another process may be migrating.
    both = db.execute("SELECT version, user_version FROM format, pragma_user_version").fetchone()
    if not both or both[0] != both[1]:
        raise ValueError("its two versions disagree")
    if both[0] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {both[0]}, newer than version {FORMAT_VERSION} "
            "that this release reads: upgrade seizure-advisor"
        )
    return int(both[0])


def _migrate(db: sqlite3.Connection, *, in_memory: bool) -> None:
    """A reader leaves the file as it is, and sees the new tables as empty ones."""
    if in_memory:
        pragma(db, "temp_store = MEMORY")
        for table in _ADDED_TABLES:
            db.execute(f"CREATE TEMP TABLE {table}")
        return
    db.execute("BEGIN IMMEDIATE")
    with db:
        for table in _ADDED_TABLES:
            db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
        db.execute("UPDATE format SET version = ?", (FORMAT_VERSION,))
        pragma(db, f"user_version = {FORMAT_VERSION}")
