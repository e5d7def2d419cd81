"""Counts the looks at one device's data, so that trying again and again cannot pass by luck."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.inference.bundle import Bundle
from training.evaluation.gate import MIN_TEST_SEIZURES
from training.run_files import from_json, read_record, refusing_damage, write_record
from training.runs import STARTED_FILE, Run

LOOKS_FILE = "looks.json"
_FETCHED_FILE = "looks.device.json"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Ledger:
    looks: dict[str, int]


def count_look(run: Run, folders: Sequence[Path], running: Bundle | None, least: int = 1) -> int:
    """Enter a run in the ledger of each folder, and return its number.

    The same test again is the same look, and one with too few seizures to pass is free. A ledger
    can stay behind when a folder is copied, so the count also goes on from the running bundle's.
    """
    looks: dict[str, int] = {}
    for path in (folder / name for folder in folders for name in (_FETCHED_FILE, LOOKS_FILE)):
        if path.exists():
            with refusing_damage(path, "delete it, and give the next look's number with --look"):
                looks |= from_json(read_record(path), _Ledger).looks
    tested = (run.folder / STARTED_FILE).read_bytes() + run.held_out.alarms_s.tobytes()
    key = hashlib.sha256(tested).hexdigest()[:16]
    number = max(looks.get(key) or max([_look_of(running), *looks.values()]) + 1, least)
    if len(run.tested_s) < MIN_TEST_SEIZURES:
        return number
    failures = []
    for folder in folders:
        try:
            write_record(folder / LOOKS_FILE, {"looks": looks | {key: number}})
        except (InputError, OSError) as error:
            _log.warning("this look could not be counted in %s: %s", folder, error)
            failures.append(error)
    if len(failures) == len(folders):
        raise failures[0]
    return number


def _look_of(bundle: Bundle | None) -> int:
    """The looks that had been spent once it was judged."""
    details = bundle.evidence.details if bundle else {}
    limits, tested = details.get("gate"), details.get("seizures")
    look = limits.get("look") if isinstance(limits, dict) else None
    free = isinstance(tested, int) and tested < MIN_TEST_SEIZURES
    return look - free if isinstance(look, int) else 0
