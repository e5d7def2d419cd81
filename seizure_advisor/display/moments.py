"""Times as users type and read them: a local time, or seconds of stream time."""

import re
from datetime import datetime

from device_runtime.errors import InputError
from device_runtime.state.clock import ClockMap


def clock_text(clock: ClockMap, t: float) -> str | None:
    """ISO 8601, in local time with its offset."""
    moment = clock.at(t)
    return moment.isoformat(timespec="seconds") if moment else None


def stream_time(text: str, clock: ClockMap, *, nearest: bool = False) -> float:
    """Read ``5400``, ``2026-03-01 22:00`` or ``2026-03-01T22:00:30+01:00``.

    Args:
        nearest: For the limit of a list, settle a time that the device's clock passed twice, or
            never, by the first stream time that is not earlier.
    """
    text = text.strip()
    if re.fullmatch(r"[0-9]{1,10}(\.[0-9]*)?", text):
        return float(text)
    try:
        moment = datetime.fromisoformat(re.sub("[Zz]$", "+00:00", text))
        readings = {moment.replace(fold=fold).timestamp() for fold in (0, 1)}
    except (OverflowError, OSError, ValueError):
        raise InputError(
            f"cannot read the time {text!r}: write it as 2026-03-01 22:00, "
            "or as seconds of stream time"
        ) from None
    if nearest:
        return clock.first_stream_time(min(readings))
    if ":" not in text:
        raise InputError(f"{text} has no time of day: write it as 2026-03-01 22:00")
    if len(readings) > 1:
        raise InputError(f"the clocks changed at {text}: add the offset, as in {text}+01:00")
    times = clock.stream_times(readings.pop())
    if len(times) == 1:
        return times[0]
    if times:
        options = " or ".join(f"{t:.0f}" for t in times)
        raise InputError(f"the device's clock read {text} more than once: give {options} instead")
    raise InputError(
        f"the device's clock never read {text}: give seconds of stream time, as `events` shows"
    )
