"""Which of a file's signals are EEG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from device_runtime.dsp.electrodes import canonical_name, electrodes_of, input_names
from device_runtime.errors import RecordingError
from device_runtime.recordings.model import Channel, IgnoredChannel
from device_runtime.recordings.units import is_blank, microvolts_per
from device_runtime.stream import MIN_RATE_HZ

_NOT_EEG = re.compile(
    r"e[ck]g|eog|emg|(?<![a-z])(?:resp|temp|sa?[op]o?2|pulse|pleth|photic|event|mark|status|trig"
    r"|stim|acc|gyro|mag|aux|batt|time|sample|index|count|packet|flow|thor|abd|chin|snor|light"
    r"|sound|posi|gsr|ppg|vns|label|class|annot|analog|digital|other|unnamed|not used"
    r"|epoch|seiz|date|delta|theta|alpha|beta|gamma|quality|imped|interpol|valid"
    r"|blink|jaw|hsi|horseshoe|rssi|poor|attention|meditation"
    r"|(?:hr|mk|dc|dig|sti|eda|ibi|loc|roc|ref|gnd)(?![a-z]))",
    re.IGNORECASE,
)
_SOCKET = re.compile(r"(?:EEG[ _-]?|\d-)?([A-H])0?(\d{1,3})(?:[-_ :]\w+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Candidate:
    """A signal of a file. ``defect`` says why it cannot be taken as EEG, if that is known."""

    label: str
    rate_hz: float
    unit: str
    defect: str | None = None


def choose_eeg(
    path: Path | str,
    signals: Sequence[Candidate],
    units: str | None,
    wanted: Sequence[str] | None = None,
) -> tuple[dict[int, Channel], list[IgnoredChannel]]:
    """The EEG channels by their index among ``signals``, and the rest with the reason for each.

    Where any label is an electrode, only electrodes are taken, and the labels that the user
    ``wanted``. Otherwise every voltage is.
    """
    sockets = _sockets([signal.label for signal in signals])
    labelled = bool(sockets) or any(electrodes_of(signal.label) for signal in signals)
    asked = {canonical_name(label).casefold() for label in wanted or ()} if labelled else set()
    reasons = []
    for index, signal in enumerate(signals):
        known = index in sockets if sockets else bool(electrodes_of(signal.label))
        known |= canonical_name(signal.label).casefold() in asked
        other = "not one of the cap's sockets" if sockets else "not a 10-20 electrode"
        reasons.append(_reason(signal, known, other if labelled else None, units))
    rates = [s.rate_hz for s, reason in zip(signals, reasons, strict=True) if reason is None]
    slowest_hz = min(MIN_RATE_HZ, max(rates, default=0))
    used: dict[int, Channel] = {}
    names: set[str] = set()
    ignored = []
    for index, (signal, reason) in enumerate(zip(signals, reasons, strict=True)):
        name = sockets.get(index) or canonical_name(signal.label)
        if reason is None and signal.rate_hz < slowest_hz:
            reason = f"sampled at only {signal.rate_hz:g} Hz"
        if reason is None and name.casefold() in names:
            reason = f"a second {name}; the first is used"
        if reason is None:
            names.add(name.casefold())
            unit = units or ("" if is_blank(signal.unit) else signal.unit)
            used[index] = Channel(name, signal.label, signal.rate_hz, unit)
        else:
            ignored.append(IgnoredChannel(signal.label, reason))
    if not used:
        found = "; ".join(f"{channel.label!r}: {channel.reason}" for channel in ignored[:8])
        raise RecordingError(f"{path} has no EEG channel ({found}): give a source of EEG")
    return used, ignored


def take_all(path: Path, signals: Sequence[Candidate]) -> dict[int, Channel]:
    """Every signal by its index. Labels that a header has cut to the same text are numbered."""
    used: dict[int, Channel] = {}
    for index, signal in enumerate(signals):
        if signal.defect:
            raise RecordingError(f"{path} is damaged: {signal.label!r}: {signal.defect}")
        taken = any(channel.name == signal.label for channel in used.values())
        name = f"{signal.label} #{index + 1}" if taken else signal.label
        used[index] = Channel(name, signal.label, signal.rate_hz, signal.unit)
    return used


def socket_of(label: str) -> str | None:
    """``EEG a03-Ref`` gives ``A3``."""
    match = _SOCKET.fullmatch(label)
    return f"{match[1].upper()}{int(match[2])}" if match else None


def _sockets(labels: Sequence[str]) -> dict[int, str]:
    """Input names for a cap whose sockets are numbered in banks, as BioSemi's A1 to A32 are.

    There A1 is no ear and C3 is not over the motor cortex.
    """
    found = {i: socket for i, label in enumerate(labels) if (socket := socket_of(label))}
    numbers = {(socket[0], int(socket[1:])) for socket in found.values()}
    # No row of the 10-10 system goes past 10, and none is called A3, B or E.
    banks = {
        bank
        for bank, _ in numbers
        if all((bank, n) in numbers for n in range(1, 12 if bank in "CF" else 4))
    }
    indices = [index for index, socket in found.items() if socket[0] in banks]
    electrodes = sum(bool(electrodes_of(x)) for i, x in enumerate(labels) if i not in indices)
    if len(indices) <= electrodes:
        return {}
    return dict(zip(indices, input_names(len(indices)), strict=True))


def _reason(signal: Candidate, known: bool, otherwise: str | None, units: str | None) -> str | None:
    if not any(character.isalnum() for character in signal.label):
        return "a dummy channel"
    if signal.defect:
        return signal.defect
    if not known and _NOT_EEG.search(signal.label):
        return "not EEG"
    if not known and otherwise:
        return otherwise
    if units is None and not is_blank(signal.unit) and microvolts_per(signal.unit) is None:
        return f"its unit {signal.unit!r} is not a voltage; if it is EEG, give --units"
    return None
