"""The recorder's EDF files: their names, which place them in stream time, and their repair."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

LONGEST_FILE_S = 3600
INVERTED = "inverted"
"""Stands in a signal's prefiltering field if it was recorded with ``invert`` on."""

_NAME = re.compile(r"[0-9]{10}\.edf")
# Fields of the EDF header.
_FIXED_BYTES = 256
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
_BYTES_BEFORE_SAMPLE_COUNTS = 216


@dataclass(frozen=True)
class EegFile:
    """One file. It ends by ``latest_end_s``, and sooner if a gap follows it."""

    path: Path
    start_s: int
    latest_end_s: int
    size_bytes: int


def eeg_path(folder: Path, start_s: int) -> Path:
    return folder / f"{start_s:010d}.edf"


def list_eeg(folder: Path) -> list[EegFile]:
    """The recorder's files, oldest first. Any other file is the user's, and is left alone."""
    sizes: dict[int, int] = {}
    for path in folder.iterdir() if folder.is_dir() else ():
        try:
            if _NAME.fullmatch(path.name):
                sizes[int(path.stem)] = path.stat().st_size
        except FileNotFoundError:
            continue  # The service's quota has just removed it.
    starts = sorted(sizes)
    return [
        EegFile(
            eeg_path(folder, start), start, min(following, start + LONGEST_FILE_S), sizes[start]
        )
        for start, following in zip(starts, [*starts[1:], 1 << 62], strict=False)
    ]


def recorded_s(path: Path) -> float:
    """The duration of the whole records that are really in a file, whatever its header claims."""
    layout = _layout(path)
    return layout.records * layout.record_s if layout else 0.0


def repair(path: Path) -> None:
    """Make a file that was cut off while being written agree with its header again."""
    layout = _layout(path)
    if layout is None or not layout.records:
        return
    size_bytes = layout.header_bytes + layout.records * layout.record_bytes
    count = f"{layout.records:<8}".encode()
    with path.open("rb+") as file:
        if file.read(_FIXED_BYTES)[_RECORD_COUNT] != count or path.stat().st_size != size_bytes:
            file.truncate(size_bytes)
            os.pwrite(file.fileno(), count, _RECORD_COUNT.start)
            os.fsync(file.fileno())


@dataclass(frozen=True)
class _Layout:
    header_bytes: int
    record_bytes: int
    record_s: float
    records: int


def _layout(path: Path) -> _Layout | None:
    with path.open("rb") as file:
        fixed = file.read(_FIXED_BYTES)
        try:
            signals = int(fixed[_SIGNAL_COUNT])
            file.seek(_FIXED_BYTES + _BYTES_BEFORE_SAMPLE_COUNTS * max(signals, 0))
            record_bytes = 2 * sum(int(file.read(8)) for _ in range(signals))
            record_s = float(fixed[_RECORD_DURATION])
        except ValueError:
            return None
        header_bytes = _FIXED_BYTES * (1 + signals)
        data_bytes = os.fstat(file.fileno()).st_size - header_bytes
    if record_bytes <= 0 or data_bytes < 0 or not 0 < record_s <= LONGEST_FILE_S:
        return None
    return _Layout(header_bytes, record_bytes, record_s, data_bytes // record_bytes)
