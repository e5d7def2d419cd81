"""A consistent copy of a state folder, taken while its service runs.

The files that are still being written, the journal and the latest EEG, are first copied as they
are at one moment. The rest never change. Keys and other secrets are left out.
"""

import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from device_runtime.errors import InputError
from device_runtime.state.eeg.files import list_eeg, repair
from device_runtime.state.folder import StateFolder, create_private, sync_folder
from device_runtime.state.journal import open_journal

LAST_MEMBER = StateFolder(Path()).journal.name
"""The journal comes last, so a copy that has it is whole."""

LOOKS = "looks.json"
"""Where ``retrain`` counts its tries."""

_KEPT = ("*.bundle", "*.detector", "damaged-*.sqlite", LOOKS)
_CHUNK_BYTES = 1 << 18
_SPARE_BYTES = 100_000_000  # The service needs the disk more.


@dataclass(frozen=True)
class Member:
    """A file of the copy: its place in the folder, and where to read it."""

    name: str
    source: Path


def eeg_stamps(folder: StateFolder) -> dict[str, list[int]]:
    """Each EEG file's size and time of writing, by which a copy tells what it already has."""
    return {f"eeg/{f.path.name}": _stamp(f.path) for f in list_eeg(folder.eeg)}


def snapshot(
    folder: StateFolder, scratch: Path, known: Mapping[str, Sequence[int]] | None = None
) -> list[Member]:
    """The files of a copy, less the EEG that is ``known``. They are prepared in ``scratch``."""
    with open_journal(folder.path) as journal:
        eeg = list_eeg(folder.eeg)
        need_room(scratch, journal.size_bytes() + sum(file.size_bytes for file in eeg[-1:]))
        sources = {f"eeg/{file.path.name}": file.path for file in eeg}
        for file in eeg[-1:]:
            latest = sources[f"eeg/{file.path.name}"] = scratch / file.path.name
            shutil.copy2(file.path, latest)
            written = latest.stat()
            repair(latest)
            os.utime(latest, ns=(written.st_atime_ns, written.st_mtime_ns))
        journal.copy_to(scratch / LAST_MEMBER)
    sources |= {p.name: p for kind in _KEPT for p in sorted(folder.path.glob(kind))}
    sources[LAST_MEMBER] = scratch / LAST_MEMBER
    known = known or {}
    return [Member(n, p) for n, p in sources.items() if n not in known or known[n] != _stamp(p)]


def write_backup(folder: StateFolder, out: Path) -> list[Path]:
    """Make the new folder ``out``, whole or not at all, and return its files."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} already exists: name a new folder for the backup")
    if not out.absolute().parent.is_dir():
        raise InputError(f"cannot write {out}: create the folder {out.parent} first")
    with tempfile.TemporaryDirectory(prefix=".backup-", dir=out.absolute().parent) as scratch:
        copy = Path(scratch) / "state"
        copy.mkdir(mode=0o700)
        StateFolder(copy).eeg.mkdir(mode=0o700)
        need_room(copy, sum(file.size_bytes for file in list_eeg(folder.eeg)))
        for member, source in _opened(snapshot(folder, Path(scratch))):
            create_private(copy / member.name)
            with (copy / member.name).open("wb") as file:
                shutil.copyfileobj(source, file, _CHUNK_BYTES)
                file.flush()
                os.fsync(file.fileno())
        sync_folder(StateFolder(copy).eeg)
        sync_folder(copy)
        copy.replace(out)
    sync_folder(out.absolute().parent)
    return sorted(path for path in out.rglob("*") if path.is_file())


def as_tar(members: Sequence[Member], top: str) -> Iterator[bytes]:
    """The copy as a tar archive of one folder, a piece at a time."""
    for member, source in _opened(members):
        header, found = tarfile.TarInfo(f"{top}/{member.name}"), os.fstat(source.fileno())
        header.size, header.mtime, header.mode = found.st_size, int(found.st_mtime), 0o600
        yield header.tobuf()
        for start in range(0, header.size, _CHUNK_BYTES):
            yield source.read(min(_CHUNK_BYTES, header.size - start))
        yield bytes(-header.size % tarfile.BLOCKSIZE)
    yield bytes(2 * tarfile.BLOCKSIZE)


def _opened(members: Sequence[Member]) -> Iterator[tuple[Member, IO[bytes]]]:
    for member in members:
        try:
            source = member.source.open("rb")
        except FileNotFoundError:
            if member.name == LAST_MEMBER:
                raise
            continue  # The service's quota has just removed it.
        with source:
            yield member, source


def _stamp(path: Path) -> list[int]:
    try:
        found = path.stat()
    except FileNotFoundError:
        return []
    return [found.st_size, int(found.st_mtime)]


def need_room(place: Path, size_bytes: int) -> None:
    """Refuse to write what would leave the service short of disk."""
    free_bytes = shutil.disk_usage(place).free
    if free_bytes < size_bytes + _SPARE_BYTES:
        raise InputError(
            f"that needs {(size_bytes + _SPARE_BYTES) / 1e6:.0f} MB on a disk that has "
            f"{free_bytes / 1e6:.0f} MB free: make room, or use another disk"
        )
