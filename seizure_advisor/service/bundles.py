"""Watches the bundle's file, and keeps a copy of the last one that worked."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from device_runtime.errors import AdvisorError
from device_runtime.inference.bundle import Bundle, load_bundle
from seizure_advisor.config import DEMO

if TYPE_CHECKING:
    from device_runtime.state.folder import StateFolder

POLL_S = 5.0

T = TypeVar("T")
_log = logging.getLogger(__name__)


class BundleWatch:
    """The bundle is the file that was named, or else the state folder's own, if it has one.

    Args:
        last_path: The file that the folder's copy was taken from.

    Attributes:
        path: The file that is watched.
        bundle: The one that is running.
        refusal: Why the file that is there now is not the one running.
    """

    def __init__(
        self, named: str | None, folder: "StateFolder | None", last_path: str | None = None
    ) -> None:
        self._named, self._folder = named, folder
        own = folder.bundle if folder else None
        self.path = None if named == DEMO else Path(named) if named else own
        self.good_path = last_path
        self.bundle: Bundle | None = None
        self.refusal: str | None = None
        self._tried = self._seen = self._signature()
        self._due_t = -math.inf

    def start(self, use: Callable[[Bundle | None], T]) -> T:
        """Give ``use`` the bundle, or the last good one if the file has gone bad since."""
        if not self._named and self._tried is None:
            return use(None)
        try:
            return self._adopt(use)
        except AdvisorError as error:
            self.refusal = str(error)
            if self._folder and self.path and self.good_path == str(self.path.absolute()):
                with suppress(AdvisorError):
                    bundle = load_bundle(self._folder.last_good_bundle)
                    result, self.bundle = use(bundle), bundle
                    return result
            if self._named:
                raise
            return use(None)

    def poll(self, t: float, swap: Callable[[Bundle | None], None]) -> bool:
        """Give ``swap`` a file that has changed, and say whether it was taken."""
        if t < self._due_t:
            return False
        self._due_t = t + POLL_S
        before, self._seen = self._seen, self._signature()
        # Unchanged since the last look, so not half copied.
        if self._seen == self._tried or self._seen != before:
            return False
        self._tried = self._seen
        if self._seen is None and not self._named:
            self.refusal = None  # Taking a refused file away is one way to settle it.
            return False
        running = self.bundle

        def swap_if_new(bundle: Bundle | None) -> None:
            if not (bundle and running and bundle.id == running.id):
                swap(bundle)

        try:
            self._adopt(swap_if_new)
        except AdvisorError as error:
            self.refusal = str(error)
            return False
        return not (self.bundle and running and self.bundle.id == running.id)

    def _adopt(self, use: Callable[[Bundle | None], T]) -> T:
        bundle = load_bundle(self.path or DEMO)
        result = use(bundle)
        self.bundle, self.refusal = bundle, None
        if self._folder and self.path:
            self._keep(bundle, self._folder.last_good_bundle, self.path)
        return result

    def _keep(self, bundle: Bundle, copy: Path, origin: Path) -> None:
        from device_runtime.state.folder import write_private

        data = bundle.to_bytes()
        try:
            if not copy.exists() or copy.read_bytes() != data:
                write_private(copy, data)
            self.good_path = str(origin.absolute())
        except (OSError, AdvisorError) as error:
            _log.warning("no spare copy of the bundle could be kept: %s", error)

    def _signature(self) -> tuple[int, ...] | None:
        """Only compared for equality, so a wrong clock does no harm."""
        try:
            found = self.path.stat() if self.path else None
        except OSError:
            return None
        return found and (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
