"""Live sources of EEG. See docs/reference/amplifiers.md."""

from collections.abc import Sequence

from device_runtime.errors import InputError
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers.amplifier import Amplifier, AmplifierError, Driver

__all__ = ["Amplifier", "AmplifierError", "open_amplifier"]

_KINDS = ("cyton", "brainflow", "lsl")


def open_amplifier(
    spec: str,
    channels: Sequence[str] | None = None,
    *,
    units: str | None = None,
    wait: bool = False,
    expected: StreamInfo | None = None,
) -> Amplifier:
    """Connect to ``cyton:PORT``, ``brainflow:BOARD`` or ``lsl:NAME``.

    Args:
        channels: Selects electrodes, or names in order the inputs of a source without labels.
        units: Of an LSL stream, whatever its description says.
        wait: If it cannot be reached, return it silent and keep trying, instead of raising
            `AmplifierError`.
        expected: Its ``info`` on an earlier run. An LSL stream cannot be waited for without it,
            since only the stream itself can tell its channels and rate.
    """
    kind, _, address = spec.partition(":")
    if kind.lower() not in _KINDS or not address:
        raise InputError(
            f"{spec!r} is not an amplifier: use cyton:PORT, brainflow:BOARD or lsl:NAME"
        )
    driver: Driver
    if kind.lower() == "cyton":
        from firmware_bridge.amplifiers.cyton import CytonDriver

        driver = CytonDriver(address, channels, wait=wait)
    elif kind.lower() == "brainflow":
        from firmware_bridge.amplifiers.brainflow_board import BrainFlowDriver

        driver = BrainFlowDriver(address, channels, wait=wait)
    else:
        from firmware_bridge.amplifiers.lsl_stream import LslDriver

        driver = LslDriver(address, channels, units, expected=expected if wait else None)
    return Amplifier(driver, channels or None)
