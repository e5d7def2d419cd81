"""The layout of a state folder, its privacy, and the lock that gives it one writer."""

import errno
import fcntl
import os
import stat
from dataclasses import dataclass
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

_DISK_TROUBLE = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO)


@dataclass(frozen=True)
class StateFolder:
    """Where each file of a state folder is."""

    path: Path

    @property
    def journal(self) -> Path:
        return self.path / "journal.sqlite"

    @property
    def spare_checkpoint(self) -> Path:
        """A second copy of the checkpoint, which outlives a damaged journal."""
        return self.path / "checkpoint.json"

    @property
    def eeg(self) -> Path:
        return self.path / "eeg"

    @property
    def bundle(self) -> Path:
        """The bundle that the service watches when it was given no other."""
        return self.path / "patient.bundle"

    @property
    def last_good_bundle(self) -> Path:
        return self.path / "last-good.bundle"

    @property
    def previous_bundle(self) -> Path:
        """The one that ran before the last good one, to go back to."""
        return self.path / "previous.bundle"

    @property
    def detector(self) -> Path:
        """The detector that `adapt` writes, and the service watches."""
        return self.path / "personal.detector"

    @property
    def status_socket(self) -> Path:
        return self.path / "status.sock"

    @property
    def control_socket(self) -> Path:
        return self.path / "control.sock"

    def damaged_journals(self) -> list[Path]:
        """The journals that were set aside."""
        return sorted(self.path.glob("damaged-*.sqlite"))

    def claim(self) -> int | None:
        """Create the folder and lock it until the returned descriptor is closed.

        Returns None when the disk cannot hold even the folder.
        """
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            if error.errno in _DISK_TROUBLE:
                return None
            raise InputError(
                f"cannot use {self.path} as the state folder ({error.strerror}): "
                "name a folder that this user may write"
            ) from error
        # The folder itself is locked: that works on a read-only disk, and a kill releases it.
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"another process is using the state folder {self.path}: "
                "stop it, or name another folder"
            ) from None
        self._make_private()
        return descriptor

    def _make_private(self) -> None:
        mode = self.path.stat().st_mode
        # A folder that already serves another purpose, such as a home, keeps its permissions.
        if mode & 0o077 and not mode & stat.S_ISVTX and not any(self.path.iterdir()):
            try:
                self.path.chmod(stat.S_IMODE(mode) & 0o700)
            except OSError:
                return  # Every file in it is private all the same.


def create_private(path: Path) -> None:
    """Make sure that ``path`` exists, readable by its owner alone if it is new."""
    # An existing file is not opened: closing it would drop the locks that SQLite holds on it.
    if not path.exists():
        path.touch(mode=0o600)


def write_private(path: Path, data: bytes) -> None:
    """Replace ``path`` with a private file, whole or not at all."""
    with atomic_path(path) as partial:
        create_private(partial)
        partial.write_bytes(data)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
