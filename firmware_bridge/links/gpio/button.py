"""Watches the button on a thread of its own, so that nothing it does can silence the buzzer."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from firmware_bridge.links.gpio.pins import Pin, open_button

HOLD_S = 3.0
_STUCK_S = 30.0
_TICK_S = 0.5
_RETRY_S = 1.0
STUCK = "it reads as held down: free it, check its wires, and on a Jetson add a pull-up resistor"


@dataclass
class Button:
    """Calls ``pressed`` as it goes down, and ``held`` once if it stays down for `HOLD_S`.

    Attributes:
        problem: Why it does not work, with a remedy. Empty if it does, and None until it is tried.
    """

    number: int
    pressed: Callable[[], None]
    held: Callable[[], None]
    clock: Callable[[], float]
    problem: str | None = field(default=None, init=False)

    def watch(self, closing: threading.Event) -> None:
        while not closing.is_set():
            try:
                with open_button(self.number) as pin:
                    self._follow(pin, closing)
            except Exception as error:  # A thread that ended would be a button lost unseen.
                self.problem = str(error) or type(error).__name__
            closing.wait(_RETRY_S)

    def _follow(self, pin: Pin, closing: threading.Event) -> None:
        # One that is down from the start is a short, and must not call for help at every boot.
        down_since_s, called = (self.clock() - _STUCK_S if pin.active else None), True
        while not closing.is_set():
            down_s = 0.0 if down_since_s is None else self.clock() - down_since_s
            self.problem = STUCK if down_s >= _STUCK_S else ""
            if down_s >= HOLD_S and not called:
                called = True
                self.held()
            for down in pin.edges(_TICK_S):
                down_since_s, called = (self.clock() if down else None), False
                if down:
                    self.pressed()
