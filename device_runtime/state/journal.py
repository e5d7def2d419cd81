"""The SQLite file that holds a device's events, its diary and its checkpoint.

Every append is committed, so a kill loses nothing. Only a durable one waits for the disk: the
others reach it when the kernel next writes back, in one batch, which spares an SD card.
"""

import json
import logging
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import AdvisorError, InputError
from device_runtime.state import diary_table, journal_watched
from device_runtime.state.checkpoint import Checkpoint, parse_checkpoint
from device_runtime.state.clock import Anchor, ClockMap
from device_runtime.state.diary import DiaryEntry, MedicineChange
from device_runtime.state.folder import StateFolder, create_private
from device_runtime.state.journal_format import pragma, prepare

JournalEntry = dict[str, Any]
"""One line of the journal: ``type``, ``t``, and the keys of that type."""

# Python 3.10 does not expose SQLite's error codes. Any other complaint is about the contents.
_DISK_COMPLAINTS = ("is full", "readonly", "disk i/o", "locked", "locking", "unable to open")
_PAGE_ROWS = 2000
_PAGES_A_TIDYING = 10
_BEHIND_ROWS = 50_000
_log = logging.getLogger(__name__)
_encode = json.JSONEncoder(separators=(",", ":")).encode


class JournalDiskError(AdvisorError):
    """The journal is sound as far as is known, but the disk will not take or give it."""


class JournalDamagedError(InputError):
    """The journal's contents make no sense."""


class Journal:
    """One connection. ``create`` is the service's mode, and ``write`` the diary's."""

    def __init__(self, path: Path, mode: Literal["read", "write", "create"]) -> None:
        self.path = path
        self._stored_bridge: object = self  # Unlike any snapshot, so that the first is written.
        with self._translated():
            if mode == "create":
                _refuse_orphaned_log(path)
                create_private(path)
            self._db = _connect(path, mode)
        try:
            with self._translated():
                prepare(self._db, path, mode)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def append(
        self,
        entries: Iterable[Mapping[str, Any]],
        checkpoint: Checkpoint | None = None,
        *,
        durable: bool = False,
    ) -> None:
        """Store all of it or none. The detector's events and reports also go to the diary."""
        with self._transaction(durable):
            for entry in entries:
                self._insert(entry)
                diary_table.note_event(self._db, entry)
            if checkpoint is not None:
                self._put_checkpoint(checkpoint)
        if checkpoint is not None:
            self._stored_bridge = checkpoint.bridge

    def entries(self, types: Collection[str] | None = None) -> Iterator[JournalEntry]:
        """The entries of these types, or of all, in the order of their writing."""
        names = tuple(types or ())
        condition = f"AND type IN ({','.join('?' * len(names))})" if names else ""
        if names and "window" not in names:
            condition += " AND type != 'window'"  # Lets SQLite use the partial index.
        query = (
            "SELECT seq, t, type, CAST(fields AS BLOB) FROM events "
            f"WHERE seq > ? {condition} ORDER BY seq LIMIT {_PAGE_ROWS}"
        )
        seq = 0
        # Read in pages: a reader left open in a pager would make the service's log grow for ever.
        while True:
            with self._translated():
                rows = self._db.execute(query, (seq, *names)).fetchall()
            for number, t, kind, text in rows:
                try:
                    entry = {"type": kind, "t": t} | json.loads(text)
                except (TypeError, ValueError):
                    _log.warning("entry %d of %s is damaged, and is left out", number, self.path)
                else:
                    yield entry
            if len(rows) < _PAGE_ROWS:
                return
            seq = rows[-1][0]

    def latest(self, kind: str, count: int = 1) -> list[JournalEntry]:
        """The last ``count`` entries of one type, oldest first."""
        indexed = "" if kind == "window" else "AND type != 'window'"
        query = f"SELECT t, fields FROM events WHERE type = ? {indexed} ORDER BY seq DESC LIMIT ?"
        with self._translated():
            rows = self._db.execute(query, (kind, count)).fetchall()
            return [{"type": kind, "t": t} | json.loads(text) for t, text in reversed(rows)]

    def checkpoint(self) -> Checkpoint | None:
        with self._translated():
            row = self._db.execute("SELECT c.json, b.json FROM checkpoint c, bridge b").fetchone()
            return replace(parse_checkpoint(row[0]), bridge=json.loads(row[1])) if row else None

    def last_alarm_id(self) -> int:
        with self._translated():
            return max((int(alarm["id"]) for alarm in self.latest("alarm")), default=0)

    def anchors(self, count: int = -1) -> list[Anchor]:
        """The last ``count``; by default all."""
        with self._translated():
            return [
                Anchor(float(e["t"]), float(e["unix_s"]), e["source"], e["continues"])
                for e in self.latest("clock", count)
            ]

    def clock(self) -> ClockMap:
        return ClockMap(self.anchors())

    def watched(self, *, judged: bool = False) -> NDArray[np.float64]:
        """Each stretch of usable signal, from and to: shape (stretches, 2). The quota drops none.

        Args:
            judged: Only those in which a model gave a probability.
        """
        with self._translated():
            stretches = journal_watched.read_stretches(self._db)
        return stretches[stretches[:, 2] >= judged, :2]

    def is_behind(self) -> bool:
        """Whether `watched` would be slow, as it is after a migration until `sum_up` is done."""
        with self._translated():
            return journal_watched.unsummed(self._db) > _BEHIND_ROWS

    def sum_up(self) -> bool:
        """Store a page of windows as stretches, for `watched`, and say if there may be more."""
        with self._translated():
            page = journal_watched.next_page(self._db)
        if page.rows:
            with self._transaction(durable=False):
                journal_watched.store_page(self._db, page)
        return page.rows == journal_watched.PAGE_ROWS

    def diary(self) -> list[DiaryEntry]:
        """Every entry, in order of onset."""
        return sorted(self._diary(), key=lambda entry: (entry.onset_s, -entry.early_s, entry.id))

    def diary_entry(self, number: int) -> DiaryEntry:
        found = self._diary("WHERE id = ?", number) if 0 < number < 1 << 63 else []
        if not found:
            raise InputError(f"the diary has no entry {number}: see diary list")
        return found[0]

    def save_diary_entry(self, entry: DiaryEntry) -> DiaryEntry:
        """Add an entry whose id is 0, or replace the one with its id. The change is journalled."""
        with self._transaction(durable=True):
            return self._save(entry)

    def amend_diary_entry(self, number: int, **changes: Any) -> DiaryEntry:
        """Change these fields alone, so that what the detector has just added is not lost."""
        with self._transaction(durable=True):
            return self._save(replace(self.diary_entry(number), **changes))

    def remove_diary_entry(self, number: int) -> None:
        """For one entered by mistake. The journal keeps what it said."""
        with self._transaction(durable=True):
            self._save(replace(self.diary_entry(number), status="removed"))
            self._db.execute("DELETE FROM diary WHERE id = ?", (number,))
            self._db.execute("DELETE FROM details WHERE id = ?", (number,))

    def medicine_changes(self) -> list[MedicineChange]:
        with self._translated():
            rows = self._db.execute("SELECT * FROM medicine ORDER BY day, id")
            return [MedicineChange(*row) for row in rows]

    def add_medicine_change(self, day: str, text: str) -> None:
        with self._transaction(durable=True):
            self._db.execute("INSERT INTO medicine VALUES (NULL, ?, ?)", (day, text))

    def remove_medicine_change(self, number: int) -> None:
        with self._transaction(durable=True):
            self._db.execute("DELETE FROM medicine WHERE id = ?", (number,))

    def copy_to(self, path: Path) -> None:
        """Write the journal of this moment as one private file. The service is not held up."""
        with self._translated():
            create_private(path)
            with closing(sqlite3.connect(path)) as copy:
                self._db.backup(copy)

    def size_bytes(self) -> int:
        """The size of the main file once the log has been merged into it."""
        with self._translated():
            return int(self._pragma("page_count") * self._pragma("page_size"))

    def prune(self, limit_bytes: int) -> None:
        """Drop the oldest windows and faults until the file fits. All else is kept for ever."""
        # Only what has been summed up, and never the last of that, whose number must stay taken.
        oldest = (
            "SELECT seq FROM events WHERE type IN ('window', 'fault') "
            "AND seq < (SELECT seq FROM summed) ORDER BY seq LIMIT 500"
        )
        for _ in range(_PAGES_A_TIDYING):
            self.sum_up()
        while self.size_bytes() > limit_bytes:
            self.sum_up()
            with self._transaction(durable=False):
                if not self._db.execute(f"DELETE FROM events WHERE seq IN ({oldest})").rowcount:
                    return

    def verify(self) -> None:
        """Read every page."""
        with self._translated():
            if (verdict := self._pragma("quick_check(1)")) != "ok":
                raise ValueError(verdict)

    def _pragma(self, statement: str) -> Any:
        return pragma(self._db, statement)

    def _diary(self, clause: str = "", *values: object) -> list[DiaryEntry]:
        with self._translated():
            entries = diary_table.read_entries(self._db, clause, *values)
            if all(entry.unix_s is None for entry in entries):
                return entries
            clock = self.clock()
            return [diary_table.placed(entry, clock) for entry in entries]

    def _save(self, entry: DiaryEntry) -> DiaryEntry:
        if entry.unix_s is None:
            entry = replace(entry, early_s=0.0)
        else:
            entry = diary_table.placed(entry, self.clock())
        entry = diary_table.put_entry(self._db, entry)
        fields = {name: value for name, value in vars(entry).items() if name != "onset_s"}
        self._insert({"type": "diary", "t": entry.onset_s} | fields)
        return entry

    def _insert(self, entry: Mapping[str, Any]) -> None:
        fields = {name: value for name, value in entry.items() if name not in ("type", "t")}
        self._db.execute(
            "INSERT INTO events VALUES (NULL, ?, ?, ?)",
            (entry["t"], entry["type"], _encode(fields)),
        )

    def _put_checkpoint(self, checkpoint: Checkpoint) -> None:
        small = replace(checkpoint, bridge=None)
        self._db.execute("REPLACE INTO checkpoint VALUES (1, ?)", (small.to_json(),))
        if checkpoint.bridge is not self._stored_bridge:
            self._db.execute("REPLACE INTO bridge VALUES (1, ?)", (_encode(checkpoint.bridge),))

    @contextmanager
    def _transaction(self, durable: bool) -> Iterator[None]:
        with self._translated():
            self._pragma("synchronous = FULL" if durable else "synchronous = NORMAL")
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except AdvisorError:
            raise
        except (sqlite3.DatabaseError, OSError, KeyError, TypeError, ValueError) as error:
            cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
            if isinstance(error, OSError) or any(w in cause.lower() for w in _DISK_COMPLAINTS):
                raise JournalDiskError(
                    f"cannot use {self.path} ({cause}): check the disk and its permissions"
                ) from error
            raise JournalDamagedError(
                f"{self.path} is damaged ({cause}): the service sets it aside when it meets the "
                "damage, or you can move it away while the service is stopped"
            ) from error


def open_journal(folder: Path, mode: Literal["read", "write"] = "read") -> Journal:
    """The journal of an existing state folder, whether or not its service is running."""
    path = StateFolder(folder).journal
    if not path.is_file():
        raise InputError(f"{folder} has no journal: name the folder that was given to run --state")
    return Journal(path, mode)


def _refuse_orphaned_log(path: Path) -> None:
    """SQLite would delete a log whose main file is empty, and the last events with it."""
    log = path.with_name(f"{path.name}-wal")
    if log.exists() and log.stat().st_size and not (path.exists() and path.stat().st_size):
        raise ValueError("it is empty, but its log is not")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode={'ro' if mode == 'read' else 'rw'}"
    # The service waits only briefly for the diary command: an alarm may be next in line.
    timeout_s = 1 if mode == "create" else 10
    db = sqlite3.connect(address, timeout=timeout_s, isolation_level=None, uri=True)
    if mode == "read":
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.DatabaseError:
            # On a read-only disk SQLite cannot make its index of the log, and needs none.
            db.close()
            log = path.with_name(f"{path.name}-wal")
            if log.exists() and log.stat().st_size:
                raise
            return sqlite3.connect(f"{address}&immutable=1", isolation_level=None, uri=True)
    return db
