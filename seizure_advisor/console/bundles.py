"""Putting a bundle where the service looks for it, and going back to the one before."""

import filecmp
import shutil
import threading
from pathlib import Path
from typing import IO, Any

from device_runtime.errors import InputError
from device_runtime.state.backup import need_room
from device_runtime.state.folder import create_private, sync_folder
from device_runtime.storage.atomic import atomic_path
from seizure_advisor.config import DEMO
from seizure_advisor.console import jobs
from seizure_advisor.console.device import Device

MOST_BYTES = 200_000_000
_SMALL_BYTES = 2_000_000
_turn = threading.Lock()


def watched_file(device: Device) -> Path | None:
    """None for the demo's own bundle.

    Never the journal's word for it: in a copy of the folder, that names the original's file.
    """
    status = device.status()
    named = status["bundle"]["file"] if status["running"] else device.config.bundle
    if named == DEMO or (status["running"] and named is None):
        return None
    return Path(named) if named else device.folder.bundle


def running(device: Device) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The journal's entry for the bundle that ran last, and its facts if a copy is at hand."""
    with device.journal() as journal:
        entry = next(iter(journal.latest("bundle")), {"id": None})
    if entry["id"] is None:
        return entry, None
    copies = [p for p in (device.folder.last_good_bundle, watched_file(device)) if p and p.exists()]
    arguments: dict[str, Any] = {
        "folder": str(device.folder.path),
        "files": [*map(str, copies), DEMO],
        "bundle_id": entry["id"],
    }
    if all(path.stat().st_size < _SMALL_BYTES for path in copies):
        return entry, jobs.judge_bundle(**arguments)
    return entry, jobs.apart(jobs.judge_bundle, **arguments)


def can_go_back(device: Device) -> bool:
    previous, present = device.folder.previous_bundle, watched_file(device)
    if present is None or not previous.exists():
        return False
    return not (present.exists() and filecmp.cmp(previous, present, shallow=False))


def install(device: Device, content: IO[bytes], size_bytes: int) -> dict[str, Any]:
    """Returns its ``id``, and whether it is ``validated``. One that is refused changes nothing."""
    if device.status().get("stuck"):  # It alone knows which file it watches.
        raise InputError("the device is not answering just now: try again in a minute")
    folder, target = device.folder, watched_file(device)
    if target is None:
        raise InputError("the device runs the demo's bundle, which cannot be replaced")
    with device.journal() as journal:
        start, ran = next(iter(journal.latest("start")), None), journal.latest("bundle")
    need_room(folder.path, 3 * size_bytes)  # The service keeps a spare, and so does this.
    with _turn, atomic_path(target) as partial:
        _write(content, partial)
        tried: dict[str, Any] = jobs.apart(jobs.try_bundle, file=partial, start=start)
        last = next((path for path in (folder.last_good_bundle, target) if path.exists()), None)
        if last and not (ran and ran[0]["id"] == tried["id"]):
            with last.open("rb") as old, atomic_path(folder.previous_bundle) as kept:
                _write(old, kept)
    sync_folder(target.parent)
    return tried


def go_back(device: Device) -> dict[str, Any]:
    if not can_go_back(device):
        raise InputError("there is no earlier model to go back to")
    with device.folder.previous_bundle.open("rb") as previous:
        return install(device, previous, device.folder.previous_bundle.stat().st_size)


def _write(content: IO[bytes], path: Path) -> None:
    create_private(path)
    with path.open("wb") as file:
        shutil.copyfileobj(content, file)
