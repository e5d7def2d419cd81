"""Ends "the headset is off" when it is worn again, since nobody would remember to."""

from collections.abc import Callable, Iterable

from device_runtime.events import Event, Window

GOOD_S = 50
"""Of usable windows in a row, after which one more ends it."""
TAKING_OFF_S = 600
"""It may be said while the headset is still on. Good EEG this long shows that it stayed on."""


class HeadsetWatch:
    """Takes the windows while the headset is said to be off.

    Args:
        warm_up: Told when good EEG is back, so that the hours without it stop counting as lost.
    """

    def __init__(self, warm_up: Callable[[float], None]) -> None:
        self._warm_up = warm_up
        self.reset()

    def reset(self) -> None:
        """The headset is not said to be off."""
        self._due_t: float | None = None
        self._warming = False

    def is_worn(self, events: Iterable[Event]) -> bool:
        """Take a turn's events, and say whether good EEG has returned."""
        windows = [event for event in events if isinstance(event, Window)]
        for window in windows:
            if not window.usable:
                self._due_t, self._warming = window.t + GOOD_S, False
            elif self._due_t is None:
                self._due_t = window.t + TAKING_OFF_S
        if not windows or self._due_t is None or windows[-1].t < self._due_t:
            return False
        if self._warming:
            return True
        # The next window ends the fault `blind`. Until then, that would call someone.
        self._warm_up(windows[-1].t)
        self._warming = True
        return False
