"""Notices that a model's file has been replaced, without taking one that is half copied."""

import math
from pathlib import Path

POLL_S = 5.0


class FileWatch:
    """Looks every `POLL_S` of stream time. A path may be None, or name no file yet."""

    def __init__(self, *paths: Path | None) -> None:
        self._paths = paths
        self._taken = self._seen = self._signatures()
        self._due_t = -math.inf

    @property
    def exists(self) -> bool:
        """Whether any of the files was there at the last look."""
        return any(self._seen)

    def changed(self, t: float) -> bool:
        """True once for each change, when the files have stayed the same for two looks."""
        if t < self._due_t:
            return False
        self._due_t = t + POLL_S
        before, self._seen = self._seen, self._signatures()
        if self._seen == self._taken or self._seen != before:
            return False
        self._taken = self._seen
        return True

    def _signatures(self) -> list[tuple[int, ...] | None]:
        return [_signature(path) if path else None for path in self._paths]


def _signature(path: Path) -> tuple[int, ...] | None:
    """Only compared for equality, so a wrong clock does no harm."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
