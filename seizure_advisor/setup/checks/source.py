"""The amplifier or recording, and the names of its electrodes."""

import time
from collections.abc import Iterator

import numpy as np

from device_runtime.dsp.electrodes import canonical_name, electrodes_of, is_unlabelled
from device_runtime.dsp.montage import UNUSED_INPUT, Montage
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from firmware_bridge.amplifiers import Amplifier, AmplifierError, open_amplifier
from firmware_bridge.amplifiers.cyton import CytonDriver
from seizure_advisor.service.sources import open_source
from seizure_advisor.setup.checks.device import DeviceSetup, Result

_LISTEN_S = 1
_PATIENCE_S = 10
_LOOK_ALIKES = {"l": "1", "i": "1", "0": "o", "o": "0", "s": "z", "q": "p"}


def check_source(device: DeviceSetup) -> Iterator[Result]:
    config = device.config
    if config.source is None:
        yield "skip", "none is configured: name one with --source"
    elif not device.source.is_amplifier:
        device.info = open_source(config, ReadOptions()).info
        yield "ok", _described(device.info)
    else:
        device.info = _foreseen(device)
        if device.busy:
            yield "skip", "the amplifier is not opened while a service may hold it"
        elif device.status.get("source") == config.source:
            yield _as_served(device)
        else:
            with open_amplifier(config.source, config.channels, units=config.units) as amplifier:
                samples_uv = _listen(amplifier)
            device.info = amplifier.info
            yield _judged(amplifier.info, samples_uv)


def check_channels(device: DeviceSetup) -> Iterator[Result]:
    names = device.config.channels or (device.info.channels if device.info else ())
    names = tuple(name for name in names if name != UNUSED_INPUT)
    unknown = [name for name in names if not electrodes_of(name)]
    if not names:
        yield "skip", "none are known yet"
    elif is_unlabelled(names):
        yield "warn", "the inputs have no names: list their electrodes in channels"
    elif unknown:
        for name in unknown:
            meant = _likely_electrode(name)
            advice = (
                f"did you mean {meant}?" if meant else f"if it is not EEG, write {UNUSED_INPUT}"
            )
            yield "warn", f"{name} is not the name of a scalp electrode: {advice}"
    else:
        yield "ok", "each is a scalp electrode, or a pair of them"


def check_polarity(device: DeviceSetup) -> Iterator[Result]:
    source = device.source
    if device.config.invert:
        yield "ok", "the EEG is inverted before it is used"
    elif source.kind == "cyton" or (
        source.kind == "brainflow" and "cyton" in source.board[0].lower()
    ):
        cause = "a Cyton wired as OpenBCI advises gives its EEG upside down"
        yield "warn", f"{cause}: if yours is, and has recorded nothing yet, set invert = true"
    else:
        yield "skip", "the EEG is used as it comes"


def _foreseen(device: DeviceSetup) -> StreamInfo | None:
    """What the amplifier will give, as far as the settings tell."""
    channels = device.config.channels
    if device.source.kind == "cyton":
        inputs = CytonDriver(device.source.target, channels).describe()
        return Montage(inputs, channels, name_inputs=True).info
    names = tuple(canonical_name(name) for name in channels or () if name != UNUSED_INPUT)
    return StreamInfo(names, RATE_HZ) if names else None


def _as_served(device: DeviceSetup) -> Result:
    status = device.status
    if names := tuple(electrode["name"] for electrode in status["electrodes"]):
        device.info = StreamInfo(names, RATE_HZ)
    if problem := status.get("amplifier", {}).get("problem"):
        return "fail", f"the service says: {problem}"
    for fault in status["faults"]:
        if fault["code"] == "gap":
            return "fail", f"the service says: {fault['detail'] or 'no samples are arriving'}"
    return "ok", "the service is reading it: see each electrode with status --live"


def _listen(amplifier: Amplifier) -> Samples:
    if amplifier.problem:
        raise AmplifierError(amplifier.problem)
    pieces, deadline_s = [], time.monotonic() + _PATIENCE_S
    for block in amplifier.blocks():
        pieces.append(block.samples_uv)
        if sum(piece.shape[1] for piece in pieces) >= _LISTEN_S * amplifier.info.rate_hz:
            break
        if time.monotonic() >= deadline_s:
            raise InputError(amplifier.problem or "it connects, but sends too little: restart it")
    return np.hstack(pieces)


def _judged(info: StreamInfo, samples_uv: Samples) -> Result:
    still = [
        name for name, row in zip(info.channels, samples_uv, strict=True) if not np.ptp(row) > 0
    ]
    if still:
        return "warn", f"it streams, but {', '.join(still)} never changes: seat the electrodes"
    return "ok", f"it streams {_described(info)}"


def _described(info: StreamInfo) -> str:
    return f"{', '.join(info.channels)} at {info.rate_hz:g} Hz"


def _likely_electrode(name: str) -> str | None:
    """The name with one slip undone: a look-alike, two letters swapped, or one too many."""
    text = name.lower()
    cuts = [(text[:at], text[at], text[at + 1 :]) for at in range(len(text))]
    guesses = [
        *(before + _LOOK_ALIKES.get(letter, letter) + after for before, letter, after in cuts),
        *(before + after[:1] + letter + after[1:] for before, letter, after in cuts),
        *(before + after for before, _, after in reversed(cuts)),
    ]
    return next((canonical_name(guess) for guess in guesses if electrodes_of(guess)), None)
