"""Reads the values of a JSON manifest, which may hold anything, as the types that they must be."""

import math
from collections.abc import Mapping
from typing import Any

from device_runtime.errors import BundleError

_LARGEST = 1e12
_MAX_DEPTH = 8


class Section:
    """One JSON object. A missing or unfit value is a `BundleError` that names its key."""

    def __init__(self, values: Mapping[str, Any], prefix: str = "") -> None:
        self.values = values
        self._prefix = prefix

    def has(self, key: str) -> bool:
        """Whether ``key`` is there and not null."""
        return self.values.get(key) is not None

    def section(self, key: str) -> "Section":
        """A nested object."""
        value = self.values.get(key)
        if not isinstance(value, dict):
            raise self._unfit(key, "an object")
        return Section(value, f"{self._prefix}{key}.")

    def plain(self, key: str) -> Mapping[str, Any]:
        """An object of any keys that can be printed again: shallow, and with finite numbers."""
        values = self.section(key).values
        if not _is_plain(values, _MAX_DEPTH):
            raise self._unfit(key, "plain JSON")
        return values

    def flag(self, key: str) -> bool:
        """True or false."""
        value = self.values.get(key)
        if not isinstance(value, bool):
            raise self._unfit(key, "true or false")
        return value

    def number(self, key: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        """A finite number within the bounds."""
        value = self.values.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self._unfit(key, "a number")
        if not low <= value <= high:
            raise self._unfit(key, f"from {low:g} to {high:g}")
        return value

    def count(self, key: str, low: int = 0, high: float = _LARGEST) -> int:
        """A whole number within the bounds."""
        value = self.number(key, low, high)
        if not isinstance(value, int):
            raise self._unfit(key, "a whole number")
        return value

    def text(self, key: str) -> str:
        """One printable line."""
        value = self.values.get(key)
        if not isinstance(value, str) or not value.isprintable():
            raise self._unfit(key, "a line of text")
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        """A list of printable lines."""
        value = self.values.get(key)
        if not isinstance(value, list):
            raise self._unfit(key, "a list")
        return tuple(Section({key: item}, self._prefix).text(key) for item in value)

    def _unfit(self, key: str, wanted: str) -> BundleError:
        return BundleError(f"{self._prefix + key!r} in its manifest must be {wanted}")


def _is_plain(value: object, depth: int) -> bool:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return depth > 0 and all(_is_plain(item, depth - 1) for item in value)
    if isinstance(value, float):
        return math.isfinite(value)
    return not isinstance(value, str) or value.isprintable()
