"""What a signal or another thread asks of the loop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Requests:
    """Set from anywhere, and acted on by the loop."""

    stop: bool = False
    pair: bool = False


@contextmanager
def from_signals(requests: Requests) -> Iterator[None]:
    """SIGTERM and Ctrl-C end the run cleanly, or at once if repeated. SIGUSR1 opens pairing."""

    def handle(number: int, _: object) -> None:
        if number == signal.SIGUSR1:
            requests.pair = True
        elif requests.stop and number == signal.SIGINT:
            raise KeyboardInterrupt
        else:
            requests.stop = True

    on_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1) if on_main else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
