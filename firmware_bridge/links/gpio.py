"""A buzzer, and a button that acknowledges."""

import warnings
from contextlib import ExitStack
from importlib.util import find_spec

from device_runtime.errors import MissingExtraError
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link, LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.protocol import Acknowledge

BLIND_S = 60
_BLINDING = {"stalled", "gap", "nan", "flat", "railed", "engine", "unusable"}
# Seconds on and off. A fault must not sound like an alarm.
_PATTERNS = {"alarm": (0.25, 0.25), "blind": (0.05, 20.0)}


class GpioLink(Link):
    """Beeps fast while an alarm stands, and chirps when the device has been blind for a minute."""

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        if find_spec("gpiozero") is None:
            raise MissingExtraError(f"the link {spec}", "gpio")
        super().__init__(spec, hub)
        self.can_answer = len(spec.pins) == 2
        self.playing: str | None = None
        self._sighted_s = hub.clock()

    def serve(self) -> None:
        import gpiozero

        # It warns of each pin library that it tries. If none works, the fault says so.
        warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
        with ExitStack() as pins:
            try:
                buzzer = pins.enter_context(gpiozero.Buzzer(self.spec.pins[0]))
                if self.can_answer:
                    button = gpiozero.Button(self.spec.pins[1], bounce_time=0.05)
                    pins.enter_context(button).when_pressed = self._pressed
            except (gpiozero.GPIOZeroError, OSError) as error:
                raise LinkError(
                    f"cannot use the pins ({error}): check their numbers, install lgpio, "
                    "and add this user to the gpio group"
                ) from error
            self.state, self.playing = ("ready", ""), None
            while True:
                if (pattern := self._pattern()) != self.playing:
                    buzzer.beep(*_PATTERNS[pattern]) if pattern else buzzer.off()
                    self.playing = pattern
                if not self.pause(0.5):
                    return

    def _pattern(self) -> str | None:
        now_s, status = self.hub.clock(), self.hub.status()
        if not _BLINDING.intersection(status.faults):
            self._sighted_s = now_s
        if any(not notice.silent for notice in self.hub.standing()):
            return "alarm"
        return "blind" if now_s - self._sighted_s >= BLIND_S and not status.mute_s else None

    def _pressed(self) -> None:
        # Only what was sounding: a knock must not dismiss an alarm that is waiting out a mute.
        for notice in self.hub.standing():
            if not notice.silent:
                self.hub.obey(Acknowledge(notice.key), self.spec.name)
