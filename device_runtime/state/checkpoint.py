"""All that a device must remember to come back where it stopped."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec

from device_runtime.state.clock import ClockReading

FORMAT_VERSION = 2
_encode = json.JSONEncoder(separators=(",", ":"), default=vars).encode


_Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e11)]


@dataclass(frozen=True)
class OpenGap:
    """A restart at stream time ``t`` whose downtime no trustworthy clock has shown yet.

    Attributes:
        offset_s: The time of day less stream time, before it.
        trusted: Whether a time server or a phone vouched for that.
        credited_s: How much more downtime than stream time shows has been acted on.
    """

    t: _Seconds
    offset_s: float
    trusted: bool
    credited_s: _Seconds = 0.0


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
    """

    t: _Seconds
    clock: ClockReading
    paced: bool = True
    advisor: dict[str, Any] | None = None
    bridge: dict[str, Any] | None = None
    bridge_age_s: float = 0.0
    faults: list[str] = field(default_factory=list)
    open_gap: OpenGap | None = None

    def to_json(self) -> str:
        """With a checksum: SQLite has none, and one wrong digit here would change decisions."""
        text = _encode(vars(self))
        checksum = zlib.crc32(text.encode())
        return f'{{"format_version":{FORMAT_VERSION},"crc32":{checksum},"checkpoint":{text}}}'


def parse_checkpoint(text: str | bytes) -> Checkpoint:
    """The inverse of `Checkpoint.to_json`. Raises ValueError if the text is damaged."""
    try:
        stored = json.loads(text)
        fields = stored["checkpoint"]
        checksum = zlib.crc32(_encode(fields).encode())
        if stored["format_version"] not in (1, FORMAT_VERSION) or stored["crc32"] != checksum:
            raise ValueError("the checkpoint has the wrong version or checksum")
        return msgspec.convert(fields, Checkpoint)
    except (KeyError, RecursionError, TypeError, msgspec.ValidationError) as error:
        raise ValueError(f"the checkpoint is malformed: {error}") from error
