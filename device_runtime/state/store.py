"""A state folder in use: the journal and the recorder under one lock and one quota."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.events import FaultCode
from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.eeg.files import list_eeg, recorded_s, repair
from device_runtime.state.eeg.quota import files_to_remove
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.folder import StateFolder
from device_runtime.state.tolerant_journal import RETRY_S, TolerantJournal
from device_runtime.stream import Block, StreamInfo

_DAMAGE_SHOWN_S = 3600
_TIDY_S = 3600
_FILES_IN_QUOTA = 32  # At least: EEG is given up a file at a time.
_SLACK_BYTES = 1 << 20  # For SQLite's log, and for the journal's growth between two tidyings.


class Store:
    """Once it is open, nothing here raises: trouble with the disk shows in `faults`.

    Attributes:
        end_t: The latest stream time of which the folder had any trace when it was opened.
    """

    def __init__(self, path: Path, quota_bytes: int) -> None:
        self.folder = StateFolder(path)
        self._quota_bytes = quota_bytes
        self._lock = self.folder.claim()
        try:
            self.journal = TolerantJournal(self.folder)
        except BaseException:
            self._unlock()
            raise
        self._recorder: Recorder | None = None
        self._rate_hz = 1.0
        self._eeg_trouble: str | None = None
        self._eeg_retry_t = self._tidy_t = -math.inf
        self._passing: dict[FaultCode, tuple[str, float]] = {}
        restored = self.journal.restored
        self.end_t = max(
            restored.t if restored else 0.0, self._mend_last_file(), self.journal.last_t()
        )

    def begin(
        self, info: StreamInfo, clock: Callable[[float], datetime | None], *, inverted: bool = False
    ) -> None:
        """Say what `record` will be given, and whether its sign has been changed."""
        self._rate_hz = info.rate_hz
        file_bytes = self._quota_bytes // _FILES_IN_QUOTA
        self._recorder = Recorder(
            self.folder.eeg, info, file_bytes, clock, self._make_room, inverted=inverted
        )

    def record(self, block: Block) -> None:
        t, recorder = block.end / self._rate_hz, self._recorder
        if recorder is None or self.journal.unseen or t < self._eeg_retry_t:
            return
        batches = recorder.batches
        try:
            self._insist_on_lock()
            recorder.write(block)
        except OSError as error:
            self._eeg_trouble = (
                f"no EEG is being kept ({error.strerror}): run seizure-advisor doctor"
            )
            self._eeg_retry_t = t + RETRY_S
        if recorder.batches > batches:
            self._eeg_trouble = None

    def needs_tidying(self, t: float) -> bool:
        return t >= self._tidy_t

    def tidy(self, checkpoint: Checkpoint) -> None:
        """The hourly chores. Call it when no alarm is waiting to be sent."""
        self._tidy_t = checkpoint.t + _TIDY_S
        self.journal.save_spare(checkpoint)
        with suppress(OSError):  # The recorder meets the same disk, and reports it.
            self._make_room()

    def faults(self, t: float) -> dict[FaultCode, str | None]:
        """What is wrong at stream time ``t``, or None for each thing that is not."""
        journal = self.journal
        found = {FaultCode.JOURNAL: journal.damage, FaultCode.CHECKPOINT: journal.unrestored}
        journal.damage = journal.unrestored = None
        for code, what in found.items():
            if what is not None:
                self._passing[code] = what, t + _DAMAGE_SHOWN_S
        trouble = journal.disk_trouble or self._eeg_trouble
        if journal.unseen:
            trouble = f"{trouble}; once the disk is back, restart the service"
        shown = {code: what for code, (what, until_t) in self._passing.items() if t < until_t}
        return {FaultCode.STORAGE: trouble} | {code: shown.get(code) for code in found}

    def close(self) -> None:
        if self._recorder is not None:
            with suppress(OSError):
                self._recorder.close()
        self.journal.close()
        self._unlock()

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _insist_on_lock(self) -> None:
        """A disk that could not hold the folder at the start may have recovered."""
        if self._lock is None:
            with suppress(InputError):
                self._lock = self.folder.claim()

    def _mend_last_file(self) -> float:
        """Repair the file that a kill may have cut, and return where it ends."""
        try:
            files = list_eeg(self.folder.eeg)
            if not files:
                return 0.0
            with suppress(OSError):
                repair(files[-1].path)
            return files[-1].start_s + recorded_s(files[-1].path) + 1  # Names are rounded down.
        except OSError:
            return 0.0

    def _make_room(self) -> None:
        """Leave room for one more file of the largest size."""
        self.journal.shrink(self._quota_bytes // 4)
        diary = self.journal.diary()
        if diary is None:
            return  # Without it, the hours before a seizure would look like any others.
        folder = self.folder
        others = [*folder.damaged_journals(), *folder.path.glob("*.bundle"), folder.detector]
        used_bytes = self.journal.size_bytes() + sum(p.stat().st_size for p in others if p.exists())
        reserve_bytes = _SLACK_BYTES + self._quota_bytes // _FILES_IN_QUOTA
        budget_bytes = max(self._quota_bytes - used_bytes - reserve_bytes, self._quota_bytes // 4)
        open_path = self._recorder.open_path if self._recorder else None
        closed = [file for file in list_eeg(folder.eeg) if file.path != open_path]
        for file in files_to_remove(closed, diary, budget_bytes):
            file.path.unlink(missing_ok=True)
