"""Live sources of EEG. See docs/amplifiers.md."""

from collections.abc import Sequence

from device_runtime.errors import InputError
from firmware_bridge.amplifiers.amplifier import Amplifier, AmplifierError, Driver

__all__ = ["Amplifier", "AmplifierError", "is_amplifier", "open_amplifier"]

_KINDS = ("cyton", "brainflow", "lsl")


def is_amplifier(spec: str) -> bool:
    """Whether a ``--source`` names an amplifier, and not a file."""
    kind, colon, _ = spec.partition(":")
    return bool(colon) and kind.lower() in _KINDS


def open_amplifier(
    spec: str, channels: Sequence[str] | None = None, *, units: str | None = None
) -> Amplifier:
    """Connect to ``cyton:PORT``, ``brainflow:BOARD`` or ``lsl:NAME``.

    Args:
        channels: Selects electrodes, or names in order the inputs of a source without labels.
        units: Of an LSL stream, whatever its description says.
    """
    kind, _, address = spec.partition(":")
    if not is_amplifier(spec) or not address:
        raise InputError(
            f"{spec!r} is not an amplifier: use cyton:PORT, brainflow:BOARD or lsl:NAME"
        )
    driver: Driver
    if kind.lower() == "cyton":
        from firmware_bridge.amplifiers.cyton import CytonDriver

        driver = CytonDriver(address, channels)
    elif kind.lower() == "brainflow":
        from firmware_bridge.amplifiers.brainflow_board import BrainFlowDriver

        driver = BrainFlowDriver(address, channels)
    else:
        from firmware_bridge.amplifiers.lsl_stream import LslDriver

        driver = LslDriver(address, units)
    return Amplifier(driver, channels or None)
