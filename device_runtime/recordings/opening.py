"""Open a recording or a patient folder."""

import csv
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.edf import EdfFile
from device_runtime.recordings.events_file import events_path
from device_runtime.recordings.model import Part, Seizure
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.probe import check_units
from device_runtime.recordings.recording import Recording


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a file, or a patient folder as one stream with gaps between its files."""
    path, options = Path(path), options or ReadOptions()
    paths = sorted(path.glob("*.[eEbB][dD][fF]")) if path.is_dir() else [path]
    if not path.exists() or not paths:
        raise RecordingError(f"there is no recording at {path}: check the path")
    files = [EdfFile(found, options) for found in paths]
    for file in files:
        check_units(file, options.units is not None)
    files.sort(key=lambda file: str(file.info.start))
    first = files[0].info.start
    parts = [
        Part(
            f, (f.info.start - first).total_seconds() if first and f.info.start else 0, f.info.start
        )
        for f in files
    ]
    for before, after in zip(parts, parts[1:], strict=False):
        if after.start_s < before.end_s - 2:
            raise RecordingError(f"{before.file.path} and {after.file.path} overlap in time")
    return Recording(path, parts, options, _seizures)


def _seizures(recording: Recording) -> list[Seizure]:
    found = []
    for part in recording.parts:
        if (path := events_path(part.file.path)).exists():
            for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t"):
                if row["eventType"].startswith("sz"):
                    found.append(
                        Seizure(part.start_s + float(row["onset"]), float(row["duration"]))
                    )
    return sorted(found)
