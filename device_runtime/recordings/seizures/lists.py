"""Tell a list of seizures by its name, and read it by its contents."""

import re
from collections.abc import Sequence
from pathlib import Path

from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.errors import RecordingError
from device_runtime.recordings.edf.header import BYTES_PER_PART, looks_like_edf
from device_runtime.recordings.libraries.formats import format_of, main_file
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.entries import SeizureList
from device_runtime.recordings.seizures.labels import is_something_else, mentions_seizure
from device_runtime.recordings.seizures.summaries import looks_like_summary, read_summary
from device_runtime.recordings.seizures.tables import (
    find_seizure_table,
    looks_like_seizure_table,
    read_table,
)
from device_runtime.recordings.seizures.wfdb import read_wfdb
from device_runtime.recordings.tables import workbook
from device_runtime.recordings.tables.text import clean, decode_text, read_lines

_TABLE = r"\.(?:tsv|csv|txt|xls[xm]?|ods)"
# What follows NAME in the list of one recording, best first.
_SIDECARS = (r"[_ .-]events\.tsv", rf"[_ .-]events{_TABLE}", r"\.csv_bi", r"\.edf\.seizures")
_SHARED = re.compile(
    rf"(?:.*(?:diary|seizures|seizure[_ -](?:times|log|list)).*|.*-summary|seizure|events){_TABLE}"
)
_INPUT = re.compile(r"(?:e[ex]g)?[ _]?(?:ch(?:annel)?[ _]?\d+)|eeg[ _]?\d*", re.IGNORECASE)


def sidecar_of(path: Path) -> tuple[str, int] | None:
    """The `recording_key` of the one recording that this file lists seizures for, and its rank."""
    for rank, ending in enumerate(_SIDECARS):
        if match := re.fullmatch(f"(.+){ending}", path.name.casefold(), re.DOTALL):
            return recording_key(path.with_name(f"{match[1].removesuffix('.edf')}.edf")), rank
    return None


def recording_key(path: Path) -> str:
    return str(path.parent / re.sub(r"(?:_eeg)?(?:\.fif|\.xdf)?$", "", path.stem.casefold()))


def is_shared_list(path: Path) -> bool:
    """Whether this is named like a diary, or like a dataset's list for a whole patient."""
    return sidecar_of(path) is None and bool(_SHARED.fullmatch(path.name.casefold()))


def read_list(path: Path, options: ReadOptions, *, diary: bool | None = None) -> SeizureList:
    """Whether it is a diary, or a list of events in seconds, goes by its name unless given."""
    if path.suffix.lower() == ".seizures":
        return read_wfdb(path)
    found = SeizureList(path)
    if path.suffix.lower() in workbook.SUFFIXES:
        sheets = _chosen_sheets(found, workbook.read_sheets(path))
    else:
        sheets = {str(path): read_lines(path, options.encoding)}
        if looks_like_summary(sheets[str(path)]):
            return read_summary(path, sheets[str(path)])
    if diary is None:
        diary = sidecar_of(path) is None and path.stem.casefold() != "events"
    for source, lines in sheets.items():
        if table := find_seizure_table(source, lines):
            read_table(found, source, table, options, diary=diary)
        elif any(map(clean, lines)):
            wanted = "date, time, duration" if diary else "onset, duration, eventType"
            raise RecordingError(
                f"{source} has no row of headings that is known: add one with {wanted}"
            )
        else:
            found.notes.append(f"{path.name} is empty")
    found.note_uncounted()
    found.notes = list(dict.fromkeys(found.notes))
    return found


def _chosen_sheets(found: SeizureList, sheets: dict[str, list[str]]) -> dict[str, list[str]]:
    """A workbook may have a sheet for each month, and others for medicines or totals."""
    filled = [title for title, lines in sheets.items() if any(lines)]
    tables = [title for title in filled if find_seizure_table("", sheets[title])]
    tables = [title for title in tables if not is_something_else(title)] or tables
    chosen = [title for title in tables if mentions_seizure(title)] or tables or filled[:1]
    if len(filled) > 1:
        rest = [title for title in filled if title not in chosen]
        found.notes.append(
            f"{found.path.name}: read the sheets {', '.join(map(repr, chosen))}"
            + f", and not {', '.join(map(repr, rest))}" * bool(rest)
        )
    return {f"{found.path}, sheet {title!r}": sheets[title] for title in chosen} or {"": []}


def is_seizure_list(path: Path, options: ReadOptions) -> bool:
    """Whether a file that was named as a recording is a list of seizures instead."""
    with path.open("rb") as file:
        head = file.read(1 << 14)
    if sidecar_of(path) is not None or looks_like_edf(head[:BYTES_PER_PART]):
        return sidecar_of(path) is not None
    if path.suffix.lower() in workbook.SUFFIXES or format_of(main_file(path)):
        return path.suffix.lower() in workbook.SUFFIXES
    lines = decode_text(head, options.encoding).split("\n")
    if has_channels(lines):
        return False
    return looks_like_summary(lines) or looks_like_seizure_table(lines[:20], is_shared_list(path))


def has_channels(lines: Sequence[str]) -> bool:
    """Whether a table's first lines name electrodes or inputs."""
    words = [word.strip('" ') for line in lines[:5] for word in re.split("[,;\t]", line)[:64]]
    return any(electrodes_of(word.removeprefix("RAW_")) or _INPUT.fullmatch(word) for word in words)
