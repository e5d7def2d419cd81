"""The device's end of a serial line."""

import contextlib
import os
import select
import time

import serial

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link
from firmware_bridge.links.serial.port import open_port
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import Deframer, frame
from firmware_bridge.wire.receiver import TIME_PERIOD_S

_TICK_S = 0.5
_ABSENT_S = 3 * TIME_PERIOD_S
_CLOGGED_S = 5
_BITS_A_BYTE = 10


class SerialLink(Link):
    """Never blocks on the port: a receiver that does not read costs nothing but its own news."""

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        super().__init__(spec, hub)
        self._bell, self._rope = (
            os.fdopen(fd, mode, buffering=0)
            for fd, mode in zip(os.pipe(), ("rb", "wb"), strict=True)
        )
        os.set_blocking(self._rope.fileno(), False)
        self.feed.wake = self._ring

    def serve(self) -> None:
        with open_port(self.spec, timeout_s=0) as port:
            deframer, unsent = Deframer(), b""
            drained_s = self.hub.clock()
            while True:
                closing, now_s = self.closing.is_set(), self.hub.clock()
                if not (unsent or port.out_waiting):
                    drained_s = now_s
                elif now_s - drained_s > _CLOGGED_S:
                    # Nobody is reading. Whoever comes must not be told old ages and an old risk.
                    port.reset_output_buffer()
                    drained_s, unsent = now_s, b""
                unsent = self._send(port, unsent)
                if closing:
                    _drain_briefly(port)
                    return
                heard = now_s - self.feed.heard_s < _ABSENT_S
                self.state = ("connected", "") if heard else ("waiting", "no receiver has answered")
                line, bell = port.fileno(), self._bell.fileno()
                readable, _, _ = select.select([line, bell], [line] if unsent else [], [], _TICK_S)
                if bell in readable:
                    self._bell.read(4096)
                if line in readable:
                    for message in deframer.push(port.read(4096)):
                        self.feed.receive(message)

    def join(self) -> None:
        super().join()
        self._bell.close()
        self._rope.close()

    def _send(self, port: serial.Serial, unsent: bytes) -> bytes:
        """Write all that is due, and return the part of a frame that the port would not take."""
        # The kernel would queue seconds' worth on a slow line, ahead of the next alarm.
        while unsent or port.out_waiting * _BITS_A_BYTE < port.baudrate * _TICK_S:
            if not unsent:
                if (message := self.feed.next()) is None:
                    break
                unsent = frame(protocol.encode(message))
            try:
                unsent = unsent[os.write(port.fileno(), unsent) :]
            except BlockingIOError:
                break
        return unsent

    def _ring(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # It was closed.
            self._rope.write(b"!")


def _drain_briefly(port: serial.Serial) -> None:
    """Closing a port that holds output would wait half a minute for a reader."""
    if port.out_waiting:
        time.sleep(_TICK_S)
        port.reset_output_buffer()
