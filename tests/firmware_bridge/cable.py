"""Two pseudo-terminals, joined as by a null-modem cable that can be pulled out."""

import contextlib
import os
import select
import tempfile
import threading
import time
import tty
from pathlib import Path


def wait_for(condition, timeout_s=60):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return value


class Cable:
    """`device` and `receiver` are paths that stay the same when it is plugged in again."""

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.device, self.receiver = (f"{self._folder.name}/{n}" for n in ("device", "receiver"))
        self._thread = None
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()
        self._folder.cleanup()

    def plug(self):
        self._ptys = [os.openpty(), os.openpty()]
        for (master, slave), path in zip(self._ptys, (self.device, self.receiver), strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
            Path(path).symlink_to(os.ttyname(slave))
        self._pulled = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._pulled.set()
            self._thread.join()
            self._thread = None
            for path, pty in zip((self.device, self.receiver), self._ptys, strict=True):
                Path(path).unlink()
                for fd in pty:
                    os.close(fd)

    def inject(self, noise):
        """Deliver bytes to both ends."""
        for master, _ in self._ptys:
            os.write(master, noise)

    def _carry(self):
        (one, _), (other, _) = self._ptys
        while not self._pulled.is_set():
            for source in select.select([one, other], [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(other if source == one else one, os.read(source, 4096))
