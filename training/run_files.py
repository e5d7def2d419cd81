"""The JSON and array files of runs and studies."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

FORMAT_VERSION = 1


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write a versioned JSON file, whole or not at all."""
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=1, default=_plain)
    with atomic_path(path) as partial:
        partial.write_text(text + "\n", "utf-8")


def read_record(path: Path) -> dict[str, Any]:
    """Read what `write_record` wrote."""
    with refusing_damage(path, "delete it, and run the command that made it again"):
        record = dict(json.loads(path.read_bytes()))
        if record.pop("format_version") > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer release: upgrade seizure-advisor")
        return record


def as_json(value: Any) -> Any:
    """``value`` as it would be read back from a record."""
    return json.loads(json.dumps(value, default=_plain))


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write named arrays, whole or not at all."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_arrays(path: Path) -> dict[str, Any]:
    """Read what `save_arrays` wrote."""
    with path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


@contextmanager
def refusing_damage(path: Path, remedy: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into one line that ends with ``remedy``."""
    try:
        yield
    except InputError:
        raise
    except (
        AttributeError,
        EOFError,
        LookupError,
        OSError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path} is damaged ({error}): {remedy}") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, datetime) else asdict(value)
