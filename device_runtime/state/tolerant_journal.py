"""The service's side of the journal: no trouble with it may stop the monitoring."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

from device_runtime.errors import AdvisorError
from device_runtime.state.checkpoint import Checkpoint, parse_checkpoint
from device_runtime.state.clock import Anchor
from device_runtime.state.diary import DiaryEntry, MedicineChange
from device_runtime.state.folder import StateFolder, sync_folder, write_private
from device_runtime.state.journal import (
    Journal,
    JournalDamagedError,
    JournalDiskError,
    JournalEntry,
)

RETRY_S = 30.0
"""Stream time between attempts on a disk that has failed. An alarm always makes an attempt."""

_BACKLOG_ENTRIES = 1000  # Of windows and faults, and as many again of the others.
_VERIFIED_AT_START_BYTES = 8 << 20  # Reading more would delay the first sample.
_ROUTINE = ("window", "fault")

T = TypeVar("T")


class TolerantJournal:
    """Holds entries back while the disk fails, and replaces a damaged journal.

    Attributes:
        restored: The latest checkpoint found at the start.
        unseen: Nothing could be read at the start, and the folder is not yet known to be new.
            Stream time began at zero, so writing might overlay an earlier history.
        disk_trouble: Why the last write failed, or None if it succeeded.
        damage: What was found wrong with the journal. Whoever reports it resets it.
        unrestored: Likewise, for a checkpoint or a part of one that could not be used.
    """

    def __init__(self, folder: StateFolder) -> None:
        self.disk_trouble: str | None = None
        self.damage: str | None = None
        self.unrestored: str | None = None
        self._folder = folder
        self._journal: Journal | None = None
        self._order = itertools.count()
        self._routine: deque[tuple[int, JournalEntry]] = deque(maxlen=_BACKLOG_ENTRIES)
        self._notable: deque[tuple[int, JournalEntry]] = deque(maxlen=_BACKLOG_ENTRIES)
        self._retry_t = 0.0
        self.unseen = False
        self.restored = self._restore()
        self.unseen = self.restored is None and self.disk_trouble is not None

    def append(
        self, entries: Sequence[JournalEntry], checkpoint: Checkpoint, *, durable: bool
    ) -> None:
        """Store the entries behind any that were held back."""
        for entry in entries:
            backlog = self._routine if entry["type"] in _ROUTINE else self._notable
            backlog.append((next(self._order), entry))
        if self.disk_trouble and not durable and checkpoint.t < self._retry_t:
            return
        self._retry_t = checkpoint.t + RETRY_S
        pending = [entry for _, entry in sorted([*self._routine, *self._notable])]
        durable = durable or self.disk_trouble is not None

        def write(journal: Journal) -> bool:
            journal.append(pending, checkpoint, durable=durable)
            return True

        if self._attempt(write):
            self.disk_trouble = None
            self._routine.clear()
            self._notable.clear()

    def save_spare(self, checkpoint: Checkpoint) -> None:
        """Refresh the copy of the checkpoint that a damaged journal falls back on."""
        if self.unseen:
            return
        # A disk that refuses this refuses the journal too, which is reported.
        with suppress(OSError, AdvisorError):
            write_private(self._folder.spare_checkpoint, checkpoint.to_json().encode())

    def read(self, query: Callable[[Journal], T]) -> T | None:
        """Ask without changing anything, which a full or read-only disk still allows."""
        with suppress(JournalDiskError, JournalDamagedError):
            if self._journal is not None:
                return query(self._journal)
            with Journal(self._folder.journal, "read") as journal:
                return query(journal)
        return None

    def diary(self) -> list[DiaryEntry] | None:
        """None if it cannot be read just now."""
        return self._attempt(Journal.diary) if self._journal else self.read(Journal.diary)

    def last_alarm_id(self) -> int:
        return self.read(Journal.last_alarm_id) or 0

    def last_t(self) -> float:
        """The end of the last window, which stream time must not go back behind."""
        windows = self.read(lambda journal: journal.latest("window")) if self.unrestored else None
        return float(windows[0]["t"]) if windows else 0.0

    def last_start(self) -> JournalEntry | None:
        return next(iter(self.read(lambda journal: journal.latest("start")) or ()), None)

    def anchors(self, count: int) -> list[Anchor]:
        return self.read(lambda journal: journal.anchors(count)) or []

    def shrink(self, limit_bytes: int) -> None:
        """Drop the oldest windows if the journal is over ``limit_bytes``."""
        self._attempt(lambda journal: journal.prune(limit_bytes))

    def size_bytes(self) -> int:
        return self.read(Journal.size_bytes) or 0

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
            self._journal = None

    def _restore(self) -> Checkpoint | None:
        def read(journal: Journal) -> Checkpoint | None:
            if journal.size_bytes() <= _VERIFIED_AT_START_BYTES:
                journal.verify()
            try:
                return journal.checkpoint()
            except JournalDamagedError:
                journal.verify()  # If all else is sound, the history need not be set aside.
                self.unrestored = "the last run's checkpoint is damaged, or of a later release"
                return None

        try:
            spare = parse_checkpoint(self._folder.spare_checkpoint.read_bytes())
        except (OSError, ValueError):
            spare = None
        stored = self._attempt(read) or self.read(Journal.checkpoint)
        if spare and not (stored or self.damage or self.unrestored or self.disk_trouble):
            self.damage = "the journal was missing or empty, and a new one was begun"
        return max(filter(None, (stored, spare)), key=lambda found: found.t, default=None)

    def _attempt(self, action: Callable[[Journal], T]) -> T | None:
        try:
            try:
                return action(self._open())
            except JournalDamagedError:
                self._set_aside()
                return action(self._open())
        except (JournalDiskError, JournalDamagedError) as error:
            self.disk_trouble = str(error)
        except OSError as error:
            self.disk_trouble = f"cannot write {self._folder.path} ({error.strerror})"
        self.close()
        return None

    def _open(self) -> Journal:
        if self._journal is None:
            self._folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._journal = Journal(self._folder.journal, "create")
            sync_folder(self._folder.path)
            if self.unseen and self._journal.checkpoint():
                raise JournalDiskError(f"{self._folder.path} has a history that was not restored")
            self.unseen = False
        return self._journal

    def _set_aside(self) -> None:
        self.damage = "the journal is damaged"
        names = (self._folder.path / f"damaged-{n}.sqlite" for n in itertools.count(1))
        aside = next(name for name in names if not any(name.parent.glob(f"{name.name}*")))
        # Renamed while still open, so that SQLite does not write to it as it closes.
        for suffix in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{self._folder.journal}{suffix}").rename(f"{aside}{suffix}")
        self.close()
        saved = _salvage(aside, self._open())
        self.damage = (
            f"the journal was damaged and is now {aside.name}; "
            f"{saved} diary entries could be carried over, so check the diary"
        )


def _salvage(damaged: Path, fresh: Journal) -> int:
    """Carry over what nobody could write again, and what dates it and describes the EEG."""
    diary: list[DiaryEntry] = []
    medicine: list[MedicineChange] = []
    entries: list[JournalEntry] = []
    if damaged.exists() and damaged.stat().st_size:
        with suppress(AdvisorError), Journal(damaged, "read") as journal:
            with suppress(AdvisorError):
                diary = journal.diary()
            with suppress(AdvisorError):
                medicine = journal.medicine_changes()
            with suppress(AdvisorError):
                entries += journal.entries(["start"])
            entries += [{"type": "clock"} | asdict(anchor) for anchor in journal.anchors()]
    fresh.append(entries)
    for entry in diary:
        fresh.save_diary_entry(entry)
    for change in medicine:
        fresh.add_medicine_change(change.day, change.text)
    return len(diary)
