"""Tell a list of seizures by its name, and read it by its contents."""

import re
from pathlib import Path

from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.recordings.edf.header import BYTES_PER_PART, looks_like_edf
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.entries import SeizureList
from device_runtime.recordings.seizures.summaries import looks_like_summary, read_summary
from device_runtime.recordings.seizures.tables import looks_like_seizure_table, read_table
from device_runtime.recordings.seizures.wfdb import read_wfdb
from device_runtime.recordings.tables.text import decode_text, read_lines

_TABLE = r"\.(?:tsv|csv|txt|xlsx?|ods)"
# What follows NAME in the list of one recording, best first.
_SIDECARS = (r"[_ .-]events\.tsv", rf"[_ .-]events{_TABLE}", r"\.csv_bi", r"\.edf\.seizures")
_SHARED = re.compile(
    rf"(?:.*(?:diary|seizures|seizure[_ -](?:times|log|list)).*|.*-summary|seizure|events){_TABLE}"
)


def sidecar_of(path: Path) -> tuple[str, int] | None:
    """The `recording_key` of the one recording that this file lists seizures for, and its rank."""
    for rank, ending in enumerate(_SIDECARS):
        if match := re.fullmatch(f"(.+){ending}", path.name.casefold(), re.DOTALL):
            return recording_key(path.with_name(f"{match[1].removesuffix('.edf')}.edf")), rank
    return None


def recording_key(path: Path) -> str:
    return str(path.parent / path.stem.casefold().removesuffix("_eeg"))


def is_shared_list(path: Path) -> bool:
    """Whether this is named like a diary, or like a dataset's list for a whole patient."""
    return sidecar_of(path) is None and bool(_SHARED.fullmatch(path.name.casefold()))


def read_list(path: Path, options: ReadOptions) -> SeizureList:
    if path.suffix.lower() == ".seizures":
        return read_wfdb(path)
    lines = read_lines(path, options.encoding)
    if looks_like_summary(lines):
        return read_summary(path, lines)
    events = sidecar_of(path) is not None or path.stem.casefold() == "events"
    return read_table(path, lines, options, diary=not events)


def is_seizure_list(path: Path, options: ReadOptions) -> bool:
    """Whether a file that was named as a recording is a list of seizures instead."""
    with path.open("rb") as file:
        head = file.read(1 << 14)
    if sidecar_of(path) is not None or looks_like_edf(head[:BYTES_PER_PART]):
        return sidecar_of(path) is not None
    lines = decode_text(head, options.encoding).split("\n")
    if any(electrodes_of(word) for line in lines[:5] for word in re.split("[,;\t]", line)[:64]):
        return False
    return looks_like_summary(lines) or looks_like_seizure_table(lines[:20])
