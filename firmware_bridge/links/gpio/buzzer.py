"""The link: a buzzer that sounds, and a button that acknowledges or calls for help."""

import threading
from importlib.util import find_spec

from device_runtime.errors import MissingExtraError
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.gpio.button import Button
from firmware_bridge.links.gpio.pins import open_buzzer, require_gpiod
from firmware_bridge.links.link import Link, LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.protocol import Acknowledge

_TICK_S = 0.5
# Seconds on and off. A fault must not sound like an alarm, nor an emergency like a warning.
_PATTERNS = {"urgent": (0.9, 0.1), "alarm": (0.25, 0.25), "blind": (0.05, 20.0)}
_URGENT_KINDS = ("help", "prolonged")


class GpioLink(Link):
    """Beeps while a notice calls on this link, and chirps while the device is blind.

    Attributes:
        playing: ``urgent``, ``alarm``, ``blind`` or None.
    """

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        # The extra once brought gpiozero. A device upgraded from then must start, with a fault.
        if find_spec("gpiozero") is None:
            require_gpiod()
        super().__init__(spec, hub)
        self.can_answer = len(spec.pins) == 2
        self.playing: str | None = None
        self._can_sound = False
        self._button = self._watcher = None
        if self.can_answer:
            self._button = Button(spec.pins[1], self._pressed, self._held, hub.clock)
            self._watcher = threading.Thread(
                target=self._button.watch, args=(self.closing,), name="button", daemon=True
            )

    @property
    def reaches(self) -> bool:
        return self._can_sound

    def start(self) -> None:
        super().start()
        if self._watcher:
            self._watcher.start()

    def join(self) -> None:
        super().join()
        if self._watcher and self._watcher.is_alive():
            self._watcher.join(2 * _TICK_S)

    def has_sent(self, key: int) -> bool:
        return self._can_sound

    def serve(self) -> None:
        try:
            require_gpiod()
            self._sound()
        except MissingExtraError as error:
            raise LinkError(str(error)) from error
        finally:
            self._can_sound, self.playing = False, None

    def _sound(self) -> None:
        with open_buzzer(self.spec.pins[0]) as buzzer:
            on, change_s = False, 0.0
            while True:
                now_s, pattern = self.hub.clock(), self._pattern()
                if pattern != self.playing or (pattern and now_s >= change_s):
                    buzzer.active = on = bool(pattern) and (pattern != self.playing or not on)
                    change_s = now_s + (_PATTERNS[pattern][not on] if pattern else 0)
                self._can_sound, self.playing, self.state = True, pattern, self._state()
                if not self.pause(min(change_s - now_s, _TICK_S) if pattern else _TICK_S):
                    return

    def _state(self) -> tuple[str, str]:
        problem = self._button.problem if self._button else ""
        if problem:
            return "fault", f"the buzzer works, but not the button: {problem}"
        return ("starting" if problem is None else "ready"), ""

    def _pattern(self) -> str | None:
        if notices := self.escalation.calling():
            return "urgent" if any(n.kind in _URGENT_KINDS for n in notices) else "alarm"
        return "blind" if self.escalation.calls_for_blindness() else None

    def _pressed(self) -> None:
        # Only what is sounding here: a knock must not dismiss an alarm that waits out a mute.
        for notice in self.escalation.calling():
            self.hub.obey(Acknowledge(notice.key), self.spec.name)

    def _held(self) -> None:
        self.hub.call_for_help(self.spec.name)
