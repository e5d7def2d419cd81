"""All that a device must remember to come back where it stopped."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

from device_runtime.state.clock import ClockReading

FORMAT_VERSION = 1
_encode = json.JSONEncoder(separators=(",", ":")).encode


@dataclass(frozen=True)
class Checkpoint:
    """The device at stream time ``t``.

    Attributes:
        clock: The machine's clocks at ``t``.
        paced: Whether stream time was keeping pace with real time, as it does not in a replay.
        advisor: `Advisor.snapshot`: firing power, the refractory period and the next id.
        bridge: `Bridge.snapshot`: the mute and the unacknowledged alarms.
        bridge_age_s: How long before ``clock`` that was taken. It is large and seldom changes.
        faults: The codes of the active faults.
        bundle_path: The file that the running bundle came from.
    """

    t: float
    clock: ClockReading
    paced: bool = True
    advisor: dict[str, Any] | None = None
    bridge: dict[str, Any] | None = None
    bridge_age_s: float = 0.0
    faults: list[str] = field(default_factory=list)
    bundle_path: str | None = None

    def to_json(self) -> str:
        """With a checksum: SQLite has none, and one wrong digit here would change decisions."""
        text = _encode(vars(self) | {"clock": vars(self.clock)})
        checksum = zlib.crc32(text.encode())
        return f'{{"format_version":{FORMAT_VERSION},"crc32":{checksum},"checkpoint":{text}}}'


def parse_checkpoint(text: str | bytes) -> Checkpoint:
    """The inverse of `Checkpoint.to_json`. Raises ValueError if the text is damaged."""
    try:
        stored = json.loads(text)
        fields = stored["checkpoint"]
        checksum = zlib.crc32(_encode(fields).encode())
        if (stored["format_version"], stored["crc32"]) != (FORMAT_VERSION, checksum):
            raise ValueError("the checkpoint has the wrong version or checksum")
        return Checkpoint(**fields | {"clock": ClockReading(**fields["clock"])})
    except (KeyError, RecursionError, TypeError) as error:
        raise ValueError(f"the checkpoint is malformed: {error}") from error
