"""Which library reads a file, and what to say when none does."""

import importlib
import re
from pathlib import Path
from types import ModuleType

from device_runtime.errors import MissingExtraError, RecordingError

_READ = {
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".eeg": "Nihon Kohden",
    ".xdf": "XDF",
    ".xdfz": "XDF",
    ".xdf.gz": "XDF",
}
_NOT_READ = {
    ".cnt": "Neuroscan or ANT",
    ".e": "Nicolet",
    ".erd": "Natus",
    ".gdf": "GDF",
    ".lay": "Persyst",
    ".mat": "MATLAB",
    ".ov": "OpenViBE",
    ".trc": "Micromed",
}
_COMPANIONS = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_NOT_RAW_FIF = re.compile(r".*[-_](?:epo|ave|ica|eve|cov|fwd|inv|trans|annot)\.fif(?:\.gz)?")


def format_of(path: Path) -> str | None:
    """The name of a format that a library reads."""
    name = path.name.lower()
    return next((found for suffix, found in _READ.items() if name.endswith(suffix)), None)


def main_file(path: Path) -> Path:
    """The header of a recording that is kept in several files, given any of them."""
    suffix = _COMPANIONS.get(path.suffix.lower(), path.suffix)
    headers = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper()))
    return next((header for header in headers if header.is_file()), path)


def is_recording(path: Path) -> bool:
    """Whether this file of a folder is one for a library to open."""
    if format_of(path) is None or _NOT_RAW_FIF.fullmatch(path.name) or main_file(path) != path:
        return False
    # MNE follows a long recording into its later files by itself.
    first = re.sub(
        r"-\d+(?=\.fif$)|(?<=split-)\d+", lambda m: "" if m[0][0] == "-" else "01", path.name
    )
    return first == path.name or not path.with_name(first).exists()


def refuse_unread(path: Path) -> None:
    if name := _NOT_READ.get(path.suffix.lower()):
        raise RecordingError(f"{path} is in {name}'s format, which is not read: export it as EDF+")


def library(module: str, path: Path) -> ModuleType:
    """Imported only now, so that a device never loads it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"{path} is {format_of(path)}, and reading that", "formats"
        ) from None


def unreadable(path: Path, error: Exception) -> RecordingError:
    cause = " ".join(str(error).split())[:200] or type(error).__name__
    return RecordingError(
        f"{path} cannot be read as {format_of(path)} ({cause}): copy all its files again, or "
        "export it as EDF+"
    )
