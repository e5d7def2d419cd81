"""The far end of a serial link. Its generators keep the loop turning while they wait."""

import os
import time
import tty
from contextlib import suppress

from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import Deframer, frame
from tests.support.service_rig import idle


class Phone:
    def __enter__(self):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.link = f"serial:{os.ttyname(self._far)}"
        self._deframer = Deframer()
        self._messages = []
        return self

    def __exit__(self, *_):
        os.close(self._near)
        os.close(self._far)

    def received(self):
        with suppress(BlockingIOError):
            while data := os.read(self._near, 4096):
                self._messages += map(protocol.decode, self._deframer.push(data))
        return self._messages

    def forget(self):
        self.received().clear()

    def send(self, command):
        os.write(self._near, frame(protocol.encode(command)))

    def say(self, command, device, kind, second):
        """Send a command, and wait for the journal to gain an entry of this kind."""
        before = len(device.journal(kind))
        yield from self.until(lambda: self.received(), second)  # The port is open.
        self.send(command)
        yield from self.until(lambda: len(device.journal(kind)) > before, second)

    def await_notice(self, second):
        def notice():
            return next((m for m in self.received() if isinstance(m, protocol.Notice)), None)

        return (yield from self.until(notice, second))

    def until(self, condition, second):
        deadline_s = time.monotonic() + 60
        while not (value := condition()):
            assert time.monotonic() < deadline_s, "the condition never came true"
            time.sleep(0.01)
            yield from idle(second)
        return value
