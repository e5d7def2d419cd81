"""Live sources of EEG. See docs/reference/amplifiers.md."""

from collections.abc import Sequence

from device_runtime.errors import InputError
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers.amplifier import Amplifier, AmplifierError, Driver
from firmware_bridge.amplifiers.spec import AMPLIFIER_FORMS, parse_source

__all__ = ["Amplifier", "AmplifierError", "open_amplifier"]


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
        expected: Its ``info`` on an earlier run. Only an LSL stream itself can tell its channels
            and rate, so until it is seen they are a guess: see `Amplifier.changed`.
    """
    source, channels = parse_source(spec), channels or None
    driver: Driver
    if source.kind == "cyton":
        from firmware_bridge.amplifiers.cyton import CytonDriver

        driver = CytonDriver(source.target, channels)
    elif source.kind == "brainflow":
        from firmware_bridge.amplifiers.brainflow_board import BrainFlowDriver

        driver = BrainFlowDriver(*source.board, channels)
    elif source.kind == "lsl":
        from firmware_bridge.amplifiers.lsl_stream import LslDriver

        driver = LslDriver(source.target, channels, units, expected=expected)
    else:
        raise InputError(f"{spec!r} is not an amplifier: use {AMPLIFIER_FORMS}")
    return Amplifier(driver, channels, patient=wait)
