"""Opens header pins by their Broadcom numbers, through the kernel's GPIO character devices."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from device_runtime.errors import MissingExtraError
from firmware_bridge.links.link import LinkError

if TYPE_CHECKING:
    from gpiod import LineRequest, LineSettings

_DEVICES = Path("/dev")
_COMPATIBLE = Path("/sys/firmware/devicetree/base/compatible")
_CONSUMER = "seizure-advisor"
_DEBOUNCE = timedelta(milliseconds=50)

# The header's chip on a Pi up to 3, a Pi 4 and a Pi 5. Its number varies with the kernel.
_PI_CHIPS = ("pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1")
# The lines of a Jetson developer kit that lie where a Pi has GPIO 4 to 27, as in NVIDIA's
# Jetson.GPIO. The keys are the modules: Orin NX and Nano, and AGX Orin.
_JETSON_LINES = {
    b"+p3767": "PAC.06 PQ.05 PQ.06 PZ.07 PZ.06 PZ.04 PZ.05 PZ.03 PG.06 PH.00 - - "
    "PR.05 PR.04 PH.07 PI.02 PI.01 PI.00 PN.01 PY.04 PY.03 PY.01 PY.02 PY.00",
    b"+p3701": "PQ.06 PAA.01 PAA.00 PZ.07 PZ.06 PZ.04 PZ.05 PZ.03 PBB.00 PAA.02 - - "
    "PR.05 PR.04 PH.07 PI.02 PI.01 PI.00 PN.01 PBB.01 PH.00 PP.04 PAA.03 PR.00",
}
_REMEDIES = {
    errno.EACCES: "add this user to the group gpio, which must own /dev/gpiochip*",
    errno.EBUSY: "stop the program or overlay that holds it, or choose another pin",
}


class Pin:
    """A line that this process holds. Whatever fails raises `LinkError`."""

    def __init__(self, number: int, settings: "LineSettings") -> None:
        self._number = number
        with self._errors():
            self._request = _request(number, settings)
        (self._offset,) = self._request.offsets

    @property
    def active(self) -> bool:
        """Whether a buzzer sounds, or a button is down."""
        with self._errors():
            return bool(self._request.get_value(self._offset).value)

    @active.setter
    def active(self, active: bool) -> None:
        from gpiod.line import Value

        with self._errors():
            self._request.set_value(self._offset, Value(int(active)))

    def edges(self, timeout_s: float) -> list[bool]:
        """Wait for a button to move. True for each press, and False for each release."""
        with self._errors():
            moved = self._request.wait_edge_events(timeout_s)
            events = self._request.read_edge_events() if moved else []
        return [event.event_type is event.Type.RISING_EDGE for event in events]

    def release(self) -> None:
        self._request.release()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "look in dmesg, or choose another pin")
            cause = os.strerror(error.errno) if error.errno else error
            raise LinkError(f"cannot use pin {self._number} ({cause}): {remedy}") from error


def require_gpiod() -> None:
    try:
        from gpiod import LineSettings  # noqa: F401  Debian's own gpiod 1 lacks it.
    except ImportError as error:
        raise MissingExtraError("a buzzer", "gpio") from error


@contextmanager
def open_buzzer(number: int) -> Iterator[Pin]:
    """An output that is high to sound."""
    from gpiod import LineSettings
    from gpiod.line import Direction

    pin = Pin(number, LineSettings(direction=Direction.OUTPUT))
    try:
        yield pin
    finally:
        with suppress(LinkError):
            pin.active = False  # A line that is released may keep its level.
        pin.release()


@contextmanager
def open_button(number: int) -> Iterator[Pin]:
    """An input that is pulled up, and pressed to ground."""
    from gpiod import LineSettings
    from gpiod.line import Bias, Direction, Edge

    settings = LineSettings(
        Direction.INPUT, Edge.BOTH, Bias.PULL_UP, active_low=True, debounce_period=_DEBOUNCE
    )
    pin = Pin(number, settings)
    try:
        yield pin
    finally:
        pin.release()


def jetson_lines() -> dict[int, str]:
    """The name of each pin's line. Empty on any other board."""
    compatible = _COMPATIBLE.read_bytes() if _COMPATIBLE.exists() else b""
    names = next((names for module, names in _JETSON_LINES.items() if module in compatible), "")
    return {number: name for number, name in enumerate(names.split(), 4) if name != "-"}


def _request(number: int, settings: "LineSettings") -> "LineRequest":
    from gpiod import Chip

    name = jetson_lines().get(number, f"GPIO{number}")
    refusal = None
    for path in sorted(_DEVICES.glob("gpiochip*")):
        try:
            chip = Chip(str(path))
        except OSError as error:  # It may not be the header's.
            refusal = error
            continue
        with chip:
            info = chip.get_info()
            for offset in range(info.num_lines):
                on_pi = info.label in _PI_CHIPS
                if offset == number <= 27 if on_pi else chip.get_line_info(offset).name == name:
                    return chip.request_lines({offset: settings}, consumer=_CONSUMER)
    raise refusal or LinkError(
        f"this board has no pin {number}: use the Broadcom numbers of a Raspberry Pi's header, "
        "on a Pi or a Jetson Orin developer kit"
    )
