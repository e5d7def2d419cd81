"""Watches the user's own seizure detector, and the personal one that ``adapt`` writes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from device_runtime.detection.model import DetectorModel, detector_in_use
from device_runtime.errors import AdvisorError
from seizure_advisor.service.file_watch import FileWatch


class DetectorWatch:
    """A file that is refused leaves the running detector in place.

    Args:
        swap: Puts a detector to use, or raises.

    Attributes:
        refusal: Why the files that are there now are not what is running.
    """

    def __init__(
        self, own: Path | None, personal: Path | None, swap: Callable[[DetectorModel], None]
    ) -> None:
        self._own, self._personal, self._swap = own, personal, swap
        self._files = FileWatch(own, personal)
        self._running: tuple[str, Path | None, bool] | None = None  # None for the shipped one.
        self.refusal: str | None = None

    def start(self, *, keep_going: bool) -> None:
        """Use both files, or if ``keep_going`` whichever of them works."""
        if not (self._own or self._files.exists):
            return
        own, personal = self._own, self._personal
        for files in ((own, personal), (own, None), (None, personal)):
            try:
                self._adopt(*files)
                return
            except AdvisorError as error:
                if not keep_going:
                    raise
                self.refusal = self.refusal or str(error)

    def poll(self, t: float) -> bool:
        """Take files that have changed, and say whether another detector now runs."""
        if not self._files.changed(t):
            return False
        before, self.refusal = self._running, None
        try:
            self._adopt(self._own, self._personal)
        except AdvisorError as error:
            self.refusal = str(error)
        return self._running != before

    def describe(self) -> dict[str, Any]:
        """The user's file that runs, if any, and whether it has been adapted to the wearer."""
        _, own, personal = self._running or ("", None, False)
        return {"file": own and str(own.absolute()), "personal": personal}

    def _adopt(self, own: Path | None, personal: Path | None) -> None:
        model = detector_in_use(own, personal)
        adapted = model.head is not None
        running = (model.id, own, adapted) if own or adapted else None
        if running != self._running:
            self._swap(model)
            self._running = running
