"""Two pseudo-terminals, joined as by a null-modem cable that can be pulled out."""

import contextlib
import os
import select
import tempfile
import threading
import tty
from pathlib import Path


class Cable:
    """``device`` and ``receiver`` are paths that stay the same when it is plugged in again."""

    def __enter__(self) -> "Cable":
        self._folder = tempfile.TemporaryDirectory()
        self.device, self.receiver = (f"{self._folder.name}/{n}" for n in ("device", "receiver"))
        self._thread: threading.Thread | None = None
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()
        self._folder.cleanup()

    def plug(self) -> None:
        self._ptys = [os.openpty(), os.openpty()]
        for (master, slave), path in zip(self._ptys, (self.device, self.receiver), strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
            Path(path).symlink_to(os.ttyname(slave))
        self._pulled = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._thread:
            self._pulled.set()
            self._thread.join()
            self._thread = None
            for path, pty in zip((self.device, self.receiver), self._ptys, strict=True):
                Path(path).unlink()
                for fd in pty:
                    os.close(fd)

    def inject(self, noise: bytes) -> None:
        """Deliver bytes to both ends."""
        for master, _ in self._ptys:
            os.write(master, noise)

    def _carry(self) -> None:
        (one, _), (other, _) = self._ptys
        while not self._pulled.is_set():
            for source in select.select([one, other], [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(other if source == one else one, os.read(source, 4096))
