"""Runs a program of the user's for each alarm."""

import contextlib
import os
import shutil
import signal
import subprocess

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.protocol import Notice

TIME_LIMIT_S = 60
RETRY_S = 30
_STDERR = 2


class CommandLink(Link):
    """Runs it once for each notice that should sound, and again later if it fails."""

    can_answer = False

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        super().__init__(spec, hub)
        self._done: set[int] = set()
        self._tried_s: dict[int, float] = {}
        self._failure = ""
        self._running = False

    def serve(self) -> None:
        program = self.spec.arguments[0]
        while True:
            # Found out now, and not on the night when it is needed.
            absent = "" if shutil.which(program) else "is no executable file: check its path"
            problem = absent or self._failure
            self.state = ("fault", f"{program} {problem}") if problem else ("ready", "")
            self._running = False
            now_s = self.hub.clock()
            due = [n for n in self._owed() if now_s >= self._tried_s.get(n.key, now_s)]
            if due and not self.closing.is_set():
                self._running = True
                self._attempt(due[0])
            elif not self.pause(1):
                return

    def delivered(self) -> bool:
        return not (self._owed() or self._running or self.escalation.delayed())

    def has_sent(self, key: int) -> bool:
        return key in self._done

    def _owed(self) -> list[Notice]:
        """Even one that a receiver has acknowledged at once: that may have been a program."""
        with self.hub.lock:
            outbox, now_s = self.hub.outbox, self.hub.clock()
            self._done &= outbox.entries.keys()
            self._tried_s = {k: s for k, s in self._tried_s.items() if k in outbox.entries}
            owed = []
            for entry in self.escalation.entries():
                if entry.key in self._done:
                    continue
                notice = outbox.notice(entry, now_s)
                waited = entry.restored or entry.key in self._tried_s
                if notice.expired or (notice.acknowledged and (waited or notice.silent)):
                    self._done.add(entry.key)
                elif not notice.silent:
                    owed.append(notice)
            return owed

    def _attempt(self, notice: Notice) -> None:
        with self.hub.lock:
            entry = self.hub.outbox.entries.get(notice.key)
            repeat = notice.key in self._tried_s or bool(entry and entry.restored)
        self._failure = self._run(notice, repeat)
        with self.hub.lock:
            if self._failure:
                self._tried_s[notice.key] = self.hub.clock() + RETRY_S
            else:
                self._done.add(notice.key)

    def _run(self, notice: Notice, repeat: bool) -> str:
        """Returns what went wrong, if anything."""
        names = ("kind", "id", "key", "t", "age_s", "sph_s", "sop_s")
        values = {name: getattr(notice, name) for name in names} | {"repeat": int(repeat)}
        variables = {f"SEIZURE_ADVISOR_{name.upper()}": str(v) for name, v in values.items()}
        try:
            process = subprocess.Popen(
                self.spec.arguments,
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=_STDERR,  # Standard output is for JSON.
                start_new_session=True,
            )
        except OSError as error:
            return f"cannot start ({error.strerror}): check its first line and its permissions"
        deadline_s = self.hub.clock() + TIME_LIMIT_S
        while self.hub.clock() < deadline_s and not self.closing.is_set():
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = process.wait(0.2)
                return f"exited with status {status}: see what it printed" if status else ""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        return f"was stopped before it finished: make it end within {TIME_LIMIT_S} s"
