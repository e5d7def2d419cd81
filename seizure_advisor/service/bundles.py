"""Watches the bundle's file, and keeps a copy of the last one that worked."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from device_runtime.errors import AdvisorError
from device_runtime.inference.bundle import Bundle, load_bundle
from seizure_advisor.config import DEMO
from seizure_advisor.service.file_watch import FileWatch

if TYPE_CHECKING:
    from device_runtime.state.folder import StateFolder

T = TypeVar("T")
_log = logging.getLogger(__name__)


class BundleWatch:
    """The bundle is the file that was named, or else the state folder's own, if it has one.

    Attributes:
        path: The file that is watched.
        bundle: The one that is running.
        refusal: Why the file that is there now is not the one running.
    """

    def __init__(self, named: str | None, folder: "StateFolder | None") -> None:
        self._named, self._folder = named, folder
        own = folder.bundle if folder else None
        self.path = None if named == DEMO else Path(named) if named else own
        self.bundle: Bundle | None = None
        self.refusal: str | None = None
        self._file = FileWatch(self.path)
        self._expected = False

    @property
    def lacking(self) -> bool:
        """Whether none runs, although one was named or has run here before."""
        return self._expected and self.bundle is None and self.refusal is not None

    def start(self, use: Callable[[Bundle | None], T], *, keep_going: bool) -> T:
        """Give ``use`` the bundle, or if ``keep_going`` the last good one, or else none."""
        if not self._named and not self._file.exists:
            return use(None)
        try:
            return self._adopt(use)
        except AdvisorError as error:
            if not keep_going:
                raise
            self.refusal = str(error)
        spare = self._folder and self._folder.last_good_bundle
        self._expected = bool(self._named or (spare and spare.exists()))
        if spare:
            with suppress(AdvisorError):
                bundle = load_bundle(spare)
                result, self.bundle = use(bundle), bundle
                return result
        return use(None)

    def poll(self, t: float, swap: Callable[[Bundle | None], None]) -> bool:
        """Give ``swap`` a file that has changed, and say whether it was taken."""
        if not self._file.changed(t):
            return False
        if not self._file.exists and not self._named:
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
            self._keep(bundle, self._folder)
        return result

    def _keep(self, bundle: Bundle, folder: "StateFolder") -> None:
        from device_runtime.state.folder import write_private

        data, copy = bundle.to_bytes(), folder.last_good_bundle
        try:
            kept = copy.read_bytes() if copy.exists() else None
            if kept != data:
                with suppress(AdvisorError):
                    if kept and load_bundle(kept).id != bundle.id:
                        write_private(folder.previous_bundle, kept)
                write_private(copy, data)
        except (OSError, AdvisorError) as error:
            _log.warning("no spare copy of the bundle could be kept: %s", error)
