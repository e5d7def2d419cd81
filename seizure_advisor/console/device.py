"""The device as the console reaches it: its journal, and its service if that is running."""

import threading
import time
from pathlib import Path
from typing import Any, Literal

from device_runtime.errors import InputError
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal, open_journal
from seizure_advisor.config import Config
from seizure_advisor.service.control import ServiceStuckError, ask

_FRESH_S = 0.5
_PATIENCE_S = 3.0


class NotStartedError(InputError):
    """The folder has no journal yet."""


class Device:
    """However many phones are looking, the service answers each question twice a second at most.

    Attributes:
        config: As far as it is known: only the defaults, without ``--config``.
    """

    def __init__(self, path: Path, config: Config | None = None) -> None:
        self.folder, self.config = StateFolder(path), config or Config()
        self.knows_config = config is not None
        self._lock = threading.Lock()
        self._answers: dict[str, tuple[float, dict[str, Any]]] = {}

    def journal(self, mode: Literal["read", "write"] = "read") -> Journal:
        if not self.folder.journal.is_file():
            raise NotStartedError("the device has not recorded anything yet: start it first")
        return open_journal(self.folder.path, mode)

    def status(self) -> dict[str, Any]:
        """The service's own, or else ``running`` false and whether it is ``stuck``."""
        return self._look("status")

    def traces(self) -> dict[str, Any]:
        return self._look("traces")

    def command(self, action: str, **arguments: Any) -> None:
        if ask(self.folder, action, **arguments) is None:
            raise InputError("the device is not running, so nothing was done")
        self._answers.clear()

    def detector_file(self) -> Path | None:
        """The user's own detector, if the device has one."""
        with self.journal() as journal:
            file = next((entry["file"] for entry in journal.latest("detector")), None)
        own = self.config.detector or file
        return Path(own) if own and Path(own).name != self.folder.detector.name else None

    def _look(self, action: str) -> dict[str, Any]:
        with self._lock:
            until_s, answer = self._answers.get(action, (0.0, {}))
            if time.monotonic() >= until_s:
                try:
                    answer = ask(self.folder, action, timeout_s=_PATIENCE_S) or {"running": False}
                except ServiceStuckError:
                    answer = {"running": False, "stuck": True}
                fresh_s = _PATIENCE_S if answer.get("stuck") else _FRESH_S
                self._answers[action] = (time.monotonic() + fresh_s, answer)
            return answer
