"""Which files belong to a recording or a patient folder."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.libraries import formats
from device_runtime.recordings.limits import MAX_FILES
from device_runtime.recordings.seizures.lists import is_shared_list, recording_key, sidecar_of

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
SKIPPED_FOLDERS = ("derivatives", "sourcedata", "code", "__MACOSX")

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_DESCRIPTIVE = re.compile(
    r"(?:.*_)?(?:channels|electrodes|scans|sessions|participants|readme|licen[cs]e|sha256sums|notes"
    r"|records|changes|subject.info)"
)
_PATIENT = re.compile(r"sub-[a-z0-9]+(?=_)|chb\d\d|pn\d\d(?!\d)")


@dataclass
class Contents:
    """The files that `open_recording` will read.

    Attributes:
        has_siblings: One file was named, and its folder's lists may be about other recordings.
        sidecars: The list of one recording's seizures, by `recording_key`.
        orphans: Such lists whose recording is not there.
        shared_lists: Diaries, and lists that cover many recordings.
        scans: BIDS tables of when each recording was made.
    """

    is_folder: bool
    recordings: list[Path]
    has_siblings: bool = False
    sidecars: dict[str, Path] = field(default_factory=dict)
    orphans: list[Path] = field(default_factory=list)
    shared_lists: list[Path] = field(default_factory=list)
    scans: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def natural_key(path: Path) -> list[tuple[int, str]]:
    """Sorts run-2 before run-10."""
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", str(path.with_suffix("")).casefold())
    return [(int(digits or -1), text) for digits, text in parts]


def survey(path: Path, diary: Path | None) -> Contents:
    if not path.exists():
        raise RecordingError(f"there is no recording at {path}: check the path")
    if not (path.is_dir() or path.is_file()):
        raise RecordingError(f"{path} is a pipe or a device: save the recording to a file first")
    if diary is not None and not diary.is_file():
        raise RecordingError(f"there is no diary at {diary}: check --diary")
    if path.is_dir():
        files = sorted(_walk(path), key=natural_key)
        contents = Contents(True, _recordings(path, files, diary), scans=_scans(path, files))
    else:
        files = sorted(_beside(path))
        siblings = any(f.suffix.lower() == path.suffix.lower() and not _is_list(f) for f in files)
        contents = Contents(
            False, [path], siblings and diary is None, scans=_scans(path.parent, ())
        )
    keys = {recording_key(recording) for recording in contents.recordings}
    sidecars = [(found, file) for file in files if (found := sidecar_of(file))]
    for (key, _), file in sorted(sidecars, key=lambda pair: pair[0][1]):
        if key in keys:
            contents.sidecars.setdefault(key, file)
        elif contents.is_folder:
            contents.orphans.append(file)
    recordings = set(contents.recordings)
    rest = [file for file in files if file not in recordings]
    contents.shared_lists = [diary] if diary else _shared_lists(rest)
    others = [f.name for f in rest if formats.is_recording(f) and recording_key(f) not in keys]
    if others and contents.is_folder:
        contents.notes.append(
            f"{', '.join(others[:5])}: not read, since the folder has EDF or BDF files (export "
            "these as EDF+ too)"
        )
    unread = [file.name for file in rest if file.parent == path and _is_unknown_table(file)]
    if unread and not (contents.sidecars or contents.shared_lists):
        contents.notes.append(
            f"{', '.join(unread[:5])}: not read (name a list of seizures with --diary)"
        )
    return contents


def _shared_lists(files: Sequence[Path]) -> list[Path]:
    named = list(filter(is_shared_list, files))
    texts = [file for file in named if file.suffix.lower() in _TEXT_SUFFIXES]
    # A workbook that has been saved as text beside itself is not a second list.
    saved = {file.with_suffix("") for file in texts}
    return texts + [file for file in named if file.with_suffix("") not in saved]


def _scans(folder: Path, files: Sequence[Path]) -> list[Path]:
    found = {file.absolute() for file in files if file.name.endswith("_scans.tsv")}
    for above in (folder.absolute(), *folder.absolute().parents[:2]):
        if above.name.startswith(("sub-", "ses-")):
            found.update(above.glob("*_scans.tsv"))
    return sorted(found)


def _is_unknown_table(path: Path) -> bool:
    known = _is_list(path) or _DESCRIPTIVE.fullmatch(path.stem.casefold())
    return path.suffix.lower() in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES) and not known


def _is_list(path: Path) -> bool:
    return sidecar_of(path) is not None or is_shared_list(path)


def _visible(name: str) -> bool:
    return not name.startswith((".", "~$"))


def _beside(path: Path) -> Iterator[Path]:
    with os.scandir(path.parent) as entries:
        for entry in entries:
            if _visible(entry.name) and entry.name != path.name and entry.is_file():
                yield path.with_name(entry.name)


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error  # A folder that is passed over may hold seizures.

    count = 0
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if _visible(name) and name not in SKIPPED_FOLDERS]
        count += len(names) + 1
        if count > 4 * MAX_FILES:
            raise RecordingError(
                f"{folder} is over the limit of {4 * MAX_FILES} files: name one patient's folder"
            )
        for file in (Path(parent, name) for name in names if _visible(name)):
            if file.is_file() or not file.exists():  # A broken link must be reported.
                yield file


def _recordings(folder: Path, files: list[Path], diary: Path | None) -> list[Path]:
    found = (
        [file for file in files if file.suffix.lower() in EDF_SUFFIXES]
        or list(filter(formats.is_recording, files))
        or [
            file
            for file in files
            if file.suffix.lower() in _TEXT_SUFFIXES
            and _is_unknown_table(file)
            and not (diary and file.resolve() == diary.resolve())
        ]
    )
    if not found:
        for file in files:
            formats.refuse_unread(file)
        raise RecordingError(
            f"{folder} holds no recording (.edf, .bdf, .csv, .txt, .vhdr, .set, .fif, .eeg or "
            ".xdf): check the path"
        )
    if len(found) > MAX_FILES:
        raise RecordingError(f"{folder} is over the limit of {MAX_FILES} recordings: split it")
    patients = sorted({m[0] for file in found if (m := _PATIENT.match(file.name.casefold()))})
    if len(patients) > 1:
        raise RecordingError(
            f"{folder} holds several patients ({', '.join(patients[:4])}): "
            "name one patient's folder"
        )
    return found
