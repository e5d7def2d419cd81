"""The receiver's end of a serial line."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from firmware_bridge.links.link import RETRY_S, LinkError
from firmware_bridge.links.serial.port import open_port
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.framing import Deframer, frame
from firmware_bridge.wire.receiver import Receiver

log = logging.getLogger(__name__)


def listen(spec: LinkSpec, receiver: Receiver, done: Callable[[], bool]) -> None:
    """Feed the receiver until ``done``, opening the port again whenever it fails."""
    complaint = ""
    while not done():
        try:
            with open_port(spec, timeout_s=0.2) as port:
                log.info("listening on %s", spec.port[0])
                complaint = ""
                _converse(port, receiver, done)
        except LinkError as error:
            if complaint != (complaint := str(error)):
                log.warning("%s", complaint)
            receiver.check_silence()
            time.sleep(RETRY_S)


def _converse(port: serial.Serial, receiver: Receiver, done: Callable[[], bool]) -> None:
    deframer = Deframer()
    receiver.connected()
    while True:
        for answer in receiver.answers():
            with suppress(serial.SerialTimeoutException):  # The device will ask again.
                port.write(frame(answer))
        if done():
            return
        for message in deframer.push(port.read(port.in_waiting or 1)):
            receiver.receive(message)
