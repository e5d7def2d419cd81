"""A live source: polls a driver, reports silence, and reconnects for as long as it takes."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from device_runtime.dsp.montage import Montage
from device_runtime.errors import InputError
from device_runtime.stream import Block, StreamInfo
from firmware_bridge.amplifiers.placement import SILENCE_S, Piece, SamplePlacer

POLL_S = 0.25
"""A Cyton fills half of the kernel's 4 kB terminal buffer in this time."""
RETRY_S = 1.0

_log = logging.getLogger(__name__)


class AmplifierError(InputError):
    """An amplifier cannot be reached just now."""


class SwitchedOffError(AmplifierError):
    """It is rightly named, and the wearer may yet switch it on. It is always waited for."""


class StreamChangedError(AmplifierError):
    """It is there, with other channels or another rate than were described."""


class Driver(Protocol):
    """One kind of amplifier. `Amplifier` never calls two of its methods at once.

    Attributes:
        wrap: See `SamplePlacer`.
    """

    wrap: int | None

    def connect(self) -> None:
        """Start the stream. May block for seconds, and raise `AmplifierError`."""

    def describe(self) -> StreamInfo:
        """Called once, after the first `connect`, even a failed one. The stream keeps this form."""

    def read(self) -> list[Piece]:
        """What has arrived, without waiting. Raises `AmplifierError` on a lost connection."""

    def disconnect(self) -> None:
        """Release the device. Never raises, and may be repeated."""


def _in_background(work: Callable[[], None]) -> None:
    threading.Thread(target=work, name="amplifier-connect", daemon=True).start()


class Amplifier:
    """A `Source` that never ends until it is closed. Make one with `open_amplifier`.

    Args:
        patient: A first connection that fails is a `problem` like any later one, not an error.

    Attributes:
        problem: Why no samples are arriving, with a remedy; None while all is well.
        changed: The stream has appeared with other channels or another rate than ``info`` has.
            It stays silent: close it and open it again to read it.
    """

    def __init__(
        self,
        driver: Driver,
        channels: Sequence[str] | None = None,
        *,
        patient: bool = False,
        monotonic: Callable[[], float] = time.monotonic,
        wait: Callable[[float], object] | None = None,
        spawn: Callable[[Callable[[], None]], None] = _in_background,
    ) -> None:
        self._driver = driver
        self._monotonic = monotonic
        self._spawn = spawn
        self._closed = threading.Event()
        self._wait = wait or self._closed.wait
        self._busy = threading.Lock()  # Held by whoever is calling the driver.
        self._connecting = False
        self.problem: str | None = None
        self.changed = False
        try:
            problem = self._connect_first(patient)
            info = driver.describe()
            self._montage = Montage(info, channels, name_inputs=True)
        except BaseException:
            driver.disconnect()
            raise
        self.info = self._montage.info
        self._report(problem)
        self._connected = problem is None
        self._tried_s = monotonic()
        self._placer = SamplePlacer(len(info.channels), info.rate_hz, self._tried_s, driver.wrap)

    def __enter__(self) -> "Amplifier":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def blocks(self) -> Iterator[Block]:
        """Yield four times a second. In silence the blocks are empty; after 5 s they mark a gap."""
        while True:
            self._wait(POLL_S)
            if self._closed.is_set():
                return
            pieces = [] if self._connecting else self._poll()
            yield from map(self._montage.apply, self._placer.push(pieces, self._monotonic()))

    def close(self) -> None:
        """End `blocks` and release the device. Any thread may call it."""
        self._closed.set()
        # A connection that is under way releases the device itself when it ends.
        if self._busy.acquire(timeout=RETRY_S):
            try:
                self._driver.disconnect()
            finally:
                self._busy.release()

    def _connect_first(self, patient: bool) -> str | None:
        try:
            self._driver.connect()
        except InputError as error:
            if not (patient or isinstance(error, SwitchedOffError)):
                raise
            self._driver.disconnect()
            return str(error)
        return None

    def _poll(self) -> list[Piece]:
        now_s = self._monotonic()
        if self._connected:
            try:
                with self._busy:
                    pieces = [] if self._closed.is_set() else self._driver.read()
            except AmplifierError as error:
                self._report(str(error))
            else:
                if pieces:
                    self._report(None)
                if pieces or min(self._placer.silent_s(now_s), now_s - self._tried_s) < SILENCE_S:
                    return pieces
                self._report("the amplifier has gone silent: check its battery and its range")
            self._connected = False
            self._placer.interrupt()
        if now_s - self._tried_s >= RETRY_S:
            self._connecting = True
            self._spawn(self._reconnect)
        return []

    def _reconnect(self) -> None:
        with self._busy:
            try:
                self._driver.disconnect()
                if not self._closed.is_set():
                    self._driver.connect()
                    self._connected, self.changed = True, False
            except InputError as error:
                self.changed = isinstance(error, StreamChangedError)
                self._report(str(error))
            finally:
                if self._closed.is_set() or not self._connected:
                    self._driver.disconnect()
                self._tried_s = self._monotonic()
                self._connecting = False

    def _report(self, problem: str | None) -> None:
        if problem != self.problem:
            _log.warning("%s", f"{problem} (retrying)" if problem else "the amplifier is back")
        self.problem = problem
