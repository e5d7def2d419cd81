"""The text that names a link. Nothing else takes it apart."""

import re
import shlex
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

from device_runtime.errors import InputError
from firmware_bridge.links.addresses import url_remedy

_FORMS = (
    "ble[:ADAPTER], serial:PORT[@BAUD], command:PROGRAM [ARG...], gpio:BUZZER[,BUTTON], "
    "ntfy:URL, pushover:NAME, osd:HOST[:PORT] or heartbeat:URL"
)
LINK_HELP = f"where alarms go; repeatable: {_FORMS}. Delay one as in 'after 1 min ble'"
DEFAULT_BAUD = 115_200
OSD_PORT = 8080
MAX_DELAY_S = 1800
WEB_KINDS = ("ntfy", "pushover", "heartbeat")

_MAX_BAUD = 12_000_000
_PLAIN_KINDS = ("ble", "serial", "gpio", "osd")  # Their text can hold no secret.
_DELAY = r"after +([0-9]{1,6}(?:\.[0-9]{1,3})?) *(s|min) +(.+)"
_NAME = r"[\w-]{1,24}"  # Too short for a Pushover key or a check's UUID.
_OSD = r"(?P<host>[A-Za-z0-9.-]+|\[[0-9A-Fa-f:]+\])(:(?P<port>[0-9]{1,5}))?(?P<accept>,accept)?"


@dataclass(frozen=True, repr=False)
class LinkSpec:
    """A link's ``kind``, the ``target`` after the colon, and how long it waits for an answer."""

    kind: str
    target: str
    delay_s: float = 0.0

    def __repr__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        """For logs and the journal, without what may be secret: arguments, a topic, a path."""
        if self.kind == "command":
            return f"command:{self.arguments[0]}"
        if self.url:
            mark = zlib.crc32(self.url.encode()) & 0xFFFF  # Tells two topics apart.
            return f"{self.kind}:{urlsplit(self.url).hostname}#{mark:04x}"
        return f"{self.kind}:{self.target}" if self.target else self.kind

    @property
    def needs_network(self) -> bool:
        """A command may do anything, so it counts."""
        return self.kind in (*WEB_KINDS, "osd", "command")

    @property
    def needs_secrets(self) -> bool:
        """Whether it is only a name, which the secrets file must explain."""
        return self.kind in WEB_KINDS and not self.url

    @property
    def url(self) -> str | None:
        return self.target if self.kind in WEB_KINDS and "://" in self.target else None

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

    @property
    def address(self) -> tuple[str, int]:
        """Where an ``osd`` link listens."""
        match = re.fullmatch(_OSD, self.target)
        return (match["host"].strip("[]"), int(match["port"] or OSD_PORT)) if match else ("", 0)

    @property
    def accepts(self) -> bool:
        """Whether an ``osd`` link takes the app's "accept" for an acknowledgement."""
        return self.kind == "osd" and self.target.endswith(",accept")


def parse_link(text: str) -> LinkSpec:
    """Check a link's form. Whether it can be opened shows only once it runs."""
    delay_s = 0.0
    if match := re.fullmatch(_DELAY, text, re.DOTALL):
        delay_s, text = float(match[1]) * (60 if match[2] == "min" else 1), match[3]
    kind, _, target = text.partition(":")
    spec = LinkSpec(kind, target, delay_s)
    if remedy := _remedy(spec):
        shown = text if kind in _PLAIN_KINDS or not target else f"{kind}:..."
        raise InputError(f"cannot use the link {shown!r}: {remedy}")
    return spec


def parse_links(texts: Iterable[str]) -> list[LinkSpec]:
    """A device's links, each once."""
    specs = list(dict.fromkeys(map(parse_link, texts)))
    if sum(spec.kind == "ble" for spec in specs) > 1:
        raise InputError("a device has one ble link: choose an adapter")
    places = [(spec.kind, spec.target) for spec in specs]
    for spec in specs:
        if spec.kind != "command" and places.count((spec.kind, spec.target)) > 1:
            raise InputError(f"the link {spec} is given with two delays: keep one")
    return specs


def _remedy(spec: LinkSpec) -> str | None:
    if "\0" in spec.target:
        return "remove the zero byte"
    if spec.delay_s > MAX_DELAY_S:
        return f"make its delay {MAX_DELAY_S // 60} min or less, or alarms will end before it"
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
        case "osd":
            valid_port = 0 < spec.address[1] < 2**16
            return None if valid_port else "give this device's address, as in osd:0.0.0.0:8080"
        case "ntfy" | "heartbeat" if spec.url:
            return url_remedy(spec.kind, spec.url)
        case "ntfy" | "heartbeat" | "pushover":
            either = "" if spec.kind == "pushover" else "an address from https://, or "
            valid = re.fullmatch(_NAME, spec.target, re.ASCII)
            return (
                None if valid else f"give {either}the short name of a section of the secrets file"
            )
    if spec.kind.startswith("after"):
        return "write a delay as in 'after 90 s ble' or 'after 5 min pushover:carer'"
    return f"write {_FORMS}"
