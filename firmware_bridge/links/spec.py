"""The text that names a link."""

import re
import shlex
from dataclasses import dataclass

from device_runtime.errors import InputError

_FORMS = "ble[:ADAPTER], serial:PORT[@BAUD], command:PROGRAM [ARG...] or gpio:BUZZER[,BUTTON]"
LINK_HELP = f"where alarms go; repeatable: {_FORMS}"
DEFAULT_BAUD = 115_200
_MAX_BAUD = 12_000_000


@dataclass(frozen=True)
class LinkSpec:
    """A link's ``kind``, and the ``target`` after the colon."""

    kind: str
    target: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.target}" if self.target else self.kind

    @property
    def name(self) -> str:
        """For logs and the journal. A command's arguments are left out, as they may be secret."""
        return f"command:{self.arguments[0]}" if self.kind == "command" else str(self)

    @property
    def port(self) -> tuple[str, int]:
        """A serial link's path and baud rate."""
        match = re.fullmatch(r"(.*)@([0-9]{1,12})", self.target)
        return (match[1], int(match[2])) if match else (self.target, DEFAULT_BAUD)

    @property
    def arguments(self) -> list[str]:
        """A command, split as a shell would split it."""
        return shlex.split(self.target)

    @property
    def pins(self) -> list[int]:
        """The Broadcom numbers of a buzzer and, if there is one, its button."""
        return [int(pin) for pin in self.target.split(",")]


def parse_link(text: str) -> LinkSpec:
    """Check a link's form. Whether it can be opened shows only once it runs."""
    kind, _, target = text.partition(":")
    spec = LinkSpec(kind, target)
    if remedy := _remedy(spec):
        raise InputError(f"cannot use the link {text!r}: {remedy}")
    return spec


def _remedy(spec: LinkSpec) -> str | None:
    if "\0" in spec.target:
        return "remove the zero byte"
    match spec.kind:
        case "ble":
            valid = re.fullmatch(r"(hci[0-9]+)?", spec.target)
            return None if valid else "name the adapter as in ble:hci0"
        case "serial":
            path, baud = spec.port
            valid_port = path and 0 < baud <= _MAX_BAUD
            return None if valid_port else "write serial:/dev/ttyGS0 or serial:/dev/ttyS0@9600"
        case "command":
            try:
                return None if any(spec.arguments[:1]) else "name a program after the colon"
            except ValueError:
                return "close its quotes"
        case "gpio":
            valid = re.fullmatch(r"[0-9]{1,3}(,[0-9]{1,3})?", spec.target)
            distinct = valid and len(set(spec.pins)) == len(spec.pins)
            return None if distinct else "give a pin or two different pins, as in gpio:17,27"
    return f"write {_FORMS}"
