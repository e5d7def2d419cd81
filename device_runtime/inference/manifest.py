"""Reads a JSON manifest, which may hold anything, as the type that it must be."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from device_runtime.errors import BundleError

T = TypeVar("T")

_MAX_DEPTH = 10


def parse_manifest(values: Mapping[str, Any], kind: type[T]) -> T:
    """A missing or unfit value is a `BundleError` that names its key. Other keys are ignored."""
    _check_plain(values, "$", _MAX_DEPTH)
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise BundleError(f"its manifest is unfit: {error}") from error


def _check_plain(value: object, where: str, depth: int) -> None:
    """All of it can be printed again: shallow, with finite numbers and no control characters."""
    if isinstance(value, dict | list) and depth:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _check_plain(key, where, 0)
            _check_plain(item, f"{where}.{key}", depth - 1)
    elif (
        isinstance(value, dict | list)
        or (isinstance(value, float) and not math.isfinite(value))
        or (isinstance(value, str) and not value.isprintable())
    ):
        raise BundleError(f"`{where}` in its manifest must be a finite number or a line of text")
