"""All that a device must remember to come back where it stopped."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from device_runtime.errors import InputError
from device_runtime.events import FaultCode
from device_runtime.state.clock import ClockReading

FORMAT_VERSION = 1
_LONGEST_S = 1e12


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
        fields = vars(self) | {"clock": asdict(self.clock), "format_version": FORMAT_VERSION}
        return json.dumps(fields, separators=(",", ":"), allow_nan=False)


class NewerStateError(InputError):
    """A newer release wrote this state folder. It is not damaged, and must be left alone."""

    def __init__(self, what: str, version: int) -> None:
        super().__init__(
            f"{what} has format version {version}, newer than this release reads: "
            "upgrade seizure-advisor"
        )


def parse_checkpoint(text: str | bytes) -> Checkpoint:
    """The inverse of `Checkpoint.to_json`. Raises ValueError if the text is damaged."""
    try:
        fields = json.loads(text)
        version = fields.pop("format_version")
        if version > FORMAT_VERSION:
            raise NewerStateError("the state folder's checkpoint", version)
        checkpoint = Checkpoint(**fields | {"clock": ClockReading(**fields["clock"])})
        clock = checkpoint.clock
        for seconds in (checkpoint.t, checkpoint.bridge_age_s, clock.uptime_s, abs(clock.unix_s)):
            if not 0 <= seconds < _LONGEST_S:
                raise ValueError(f"the checkpoint holds an impossible time, {seconds}")
        for code in checkpoint.faults:
            FaultCode(code)
    except (AttributeError, KeyError, OverflowError, TypeError) as error:
        raise ValueError(f"the checkpoint is malformed: {error}") from error
    return checkpoint
