"""The JSON and array files of runs and studies."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

FORMAT_VERSION = 2

T = TypeVar("T")


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write a versioned JSON file, whole or not at all."""
    text = json.dumps(as_json({"format_version": FORMAT_VERSION, **record}), indent=1)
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
    return json.loads(json.dumps(msgspec.to_builtins(value, enc_hook=lambda array: array.tolist())))


def from_json(values: Mapping[str, Any], kind: type[T]) -> T:
    """The reverse of `as_json`. Arrays and paths among the values are taken as they are."""
    return msgspec.convert(values, kind, dec_hook=lambda _, value: value)


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write named arrays, whole or not at all."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_arrays(path: Path) -> dict[str, Any]:
    """Read what `save_arrays` wrote."""
    with path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


@contextmanager
def refusing_damage(path: Path | str, remedy: str) -> Iterator[None]:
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
        msgspec.ValidationError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path} is damaged ({error}): {remedy}") from error
