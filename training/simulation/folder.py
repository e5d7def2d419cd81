"""A simulated patient as a patient folder."""

import json
import re
import shutil
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.recordings import EdfSignal, EdfWriter, SeizureSpan, events_path, write_events
from training.simulation.patient import SimulatedPatient

MARKER = "simulation.json"
_OUR_FILES = re.compile(r"simulated_\d+(\.edf|_events\.tsv)")


def is_simulated(path: Path) -> bool:
    """Whether `simulate` wrote this patient folder, or this file of one."""
    return ((path.parent if _OUR_FILES.fullmatch(path.name) else path) / MARKER).is_file()


def write_patient(patient: SimulatedPatient, folder: Path) -> dict[str, Any]:
    """Write an EDF file for each stretch between gaps, and return the truth about the patient.

    An earlier simulation in ``folder`` is replaced, once the new one is whole.
    """
    from tqdm import tqdm  # A device imports this module for `is_simulated`.

    earlier = _earlier_files(folder)
    folder.mkdir(parents=True, exist_ok=True)
    needed = 2 * len(patient.info.channels) * patient.info.rate_hz * patient.duration_s
    if needed > shutil.disk_usage(folder).free:
        raise InputError(
            f"the patient needs {needed / 1e9:.1f} GB, more than is free in {folder}: "
            "simulate fewer seizures or channels"
        )
    truth = {
        "format_version": 1,
        "simulated": True,
        "seed": patient.seed,
        "channels": patient.info.channels,
        "focus": patient.focus,
        "preictal_db": patient.preictal_db,
        "duration_s": patient.duration_s,
        "seizures": [{"onset_s": s.onset_s, "duration_s": s.duration_s} for s in patient.seizures],
    }
    with tempfile.TemporaryDirectory(prefix=".simulating-", dir=folder) as scratch:
        segments = tqdm(patient.segments, "simulating", leave=False, disable=None)
        for number, (start_s, end_s) in enumerate(segments, 1):
            _write_file(patient, Path(scratch, f"simulated_{number:04}.edf"), start_s, end_s)
        for path in earlier:
            path.unlink()
        (folder / MARKER).write_text(json.dumps(truth, indent=1) + "\n", "utf-8")
        for path in Path(scratch).iterdir():
            path.replace(folder / path.name)
    return truth


def _earlier_files(folder: Path) -> list[Path]:
    if not folder.exists():
        return []
    if not folder.is_dir():
        raise InputError(f"{folder} is a file: name a new folder for the patient")
    found = [path for path in folder.iterdir() if not path.name.startswith(".")]
    if found and not is_simulated(folder):
        raise InputError(f"{folder} holds files that were not simulated: name a new folder")
    return [path for path in found if _OUR_FILES.fullmatch(path.name)]


def _write_file(patient: SimulatedPatient, path: Path, start_s: int, end_s: int) -> None:
    signals = [EdfSignal(name, patient.info.rate_hz) for name in patient.info.channels]
    with EdfWriter(path, signals, patient.start + timedelta(seconds=start_s)) as writer:
        for block in patient.blocks(start_s, end_s):
            writer.write(block.samples_uv)
    inside = [s for s in patient.seizures if start_s <= s.onset_s < end_s]
    write_events(
        events_path(path), [SeizureSpan(s.onset_s - start_s, s.duration_s) for s in inside]
    )
