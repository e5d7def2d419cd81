"""The text that names a source of EEG. Importing this loads no driver."""

from dataclasses import dataclass
from pathlib import Path

from device_runtime.errors import InputError

AMPLIFIER_FORMS = "cyton:PORT, brainflow:BOARD or lsl:NAME"
SOURCE_FORMS = f"a file, a patient folder, demo, {AMPLIFIER_FORMS}"

_AMPLIFIERS = ("cyton", "brainflow", "lsl")


@dataclass(frozen=True)
class SourceSpec:
    """A source, taken apart.

    Attributes:
        kind: ``cyton``, ``brainflow``, ``lsl``, ``demo``, or ``recording`` for a file or folder.
        target: What follows an amplifier's colon, or the recording's path.
    """

    kind: str
    target: str

    @property
    def is_amplifier(self) -> bool:
        return self.kind in _AMPLIFIERS

    @property
    def needs_network(self) -> bool:
        """LSL uses sockets even within one machine, and so do many of BrainFlow's boards."""
        return self.kind in ("lsl", "brainflow")

    @property
    def board(self) -> tuple[str, list[str]]:
        """A BrainFlow board's name or number, and its settings, each ``KEY=VALUE``."""
        name, *settings = (part.strip() for part in self.target.split(","))
        return name, settings

    @property
    def port(self) -> Path | None:
        """The serial port that it opens, if any."""
        if self.kind == "brainflow":
            settings = dict(setting.partition("=")[::2] for setting in self.board[1])
            return Path(port) if (port := settings.get("serial_port")) else None
        return Path(self.target) if self.kind == "cyton" else None


def parse_source(text: str) -> SourceSpec:
    """Check a source's form. Whatever names no amplifier, and is not ``demo``, is a path."""
    kind, colon, target = text.partition(":")
    if not colon or kind.lower() not in _AMPLIFIERS:
        return SourceSpec("demo" if text == "demo" else "recording", text)
    if not target:
        raise InputError(f"{text!r} names nothing after its colon: use {AMPLIFIER_FORMS}")
    return SourceSpec(kind.lower(), target)
