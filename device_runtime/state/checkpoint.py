"""All that a device must remember to come back where it stopped."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from device_runtime.errors import InputError
from device_runtime.state.clock import ClockReading

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """The device at stream time ``t``.

    Attributes:
        clock: The machine's clocks at ``t``.
        paced: Whether stream time was keeping pace with real time, as it does not in a replay.
        advisor: `Advisor.snapshot`: firing power and the refractory period.
        next_alarm_id: Ids are never reused, since a phone shows each one once.
        unacknowledged: The ids of the alarms that nobody has answered.
        muted_until_t: When the mute ends.
        bundle_path: The file that the running bundle came from.
    """

    t: float
    clock: ClockReading
    paced: bool = True
    advisor: dict[str, Any] | None = None
    next_alarm_id: int = 1
    unacknowledged: list[dict[str, Any]] = field(default_factory=list)
    muted_until_t: float = 0.0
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
        times = [checkpoint.t, checkpoint.muted_until_t, clock.uptime_s, clock.unix_s]
        for alarm in checkpoint.unacknowledged:
            times += [alarm["t"], alarm["id"], alarm["sph_s"], alarm["sop_s"]]
        if not all(map(math.isfinite, times)) or type(checkpoint.next_alarm_id) is not int:
            raise ValueError("the checkpoint holds something other than a number")
    except (AttributeError, KeyError, OverflowError, TypeError) as error:
        raise ValueError(f"the checkpoint is malformed: {error}") from error
    return checkpoint
