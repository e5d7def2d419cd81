"""Version 1 of the wire protocol: see docs/reference/protocol.md. page/protocol.js is its twin."""

from dataclasses import dataclass
from typing import Any, NamedTuple

VERSION = 1
MAX_BYTES = 20
MAX_MUTE_S = 8 * 3600

SERVICE_UUID = "6f1c0001-8d4b-4e5a-9c37-52a1e0b7d3f4"
ALARM_UUID = "6f1c0002-8d4b-4e5a-9c37-52a1e0b7d3f4"
STATUS_UUID = "6f1c0003-8d4b-4e5a-9c37-52a1e0b7d3f4"
COMMAND_UUID = "6f1c0004-8d4b-4e5a-9c37-52a1e0b7d3f4"

# A word's position is its value on the wire, so these may only ever grow at the end.
KINDS = ("alarm", "seizure", "test", "help")
STAGES = ("seizure", "sustained", "prolonged")
"""All travel as a possible seizure, with the stage as its ``id``. A receiver that knows only the
first then still sounds, or keeps silent, as it should."""
SOUNDS = ("off", "sustained", "all")
RISKS = ("unknown", "low", "elevated", "high")
MODELS = ("none", "shadow", "validated")
FAULTS = (
    *("stalled", "gap", "nan", "flat", "railed", "peak", "pop", "engine"),
    *("bundle", "storage", "journal", "overrun", "link", "advertising", "unusable"),
    # Bit 20 stays free: a published test vector uses it as its unknown fault.
    *("no_eeg", "blind", "detector", "checkpoint", "model", "other", "unreached"),
)


class ProtocolError(ValueError):
    """These bytes are no message that this version knows."""


class VersionError(ProtocolError):
    """The sender speaks another version."""


@dataclass(frozen=True)
class Notice:
    """An alarm, a test alarm, a call for help, or one of the `STAGES` of a possible seizure.

    Attributes:
        key: Names it. Random, since ``id`` starts again when a device is reset.
        t: Stream time of the decision, or of a possible seizure's onset.
        acknowledged: Someone has answered it.
        expired: Its period, ``sph_s + sop_s``, ended before that.
        silent: To be shown without sound, for now.
    """

    key: int
    id: int
    t: int
    age_s: int
    sph_s: int
    sop_s: int
    kind: str = "alarm"
    acknowledged: bool = False
    expired: bool = False
    silent: bool = False

    @property
    def standing(self) -> bool:
        """Whether it still calls for someone."""
        return not (self.acknowledged or self.expired)


@dataclass(frozen=True)
class Status:
    """The heartbeat. ``standing`` counts the notices that still call for someone."""

    t: int
    risk: str
    firing_power_percent: int | None
    faults: tuple[str, ...]
    mute_s: int
    battery_percent: int | None
    model: str
    standing: int


@dataclass(frozen=True)
class Settings:
    """Which possible seizures sound, and whether the headset is known to be off."""

    sound_on_seizures: str
    headset_off: bool


@dataclass(frozen=True)
class Receipt:
    """The device has taken the `Mute`, `Report` or `Help` with this key."""

    key: int


@dataclass(frozen=True)
class Acknowledge:
    key: int


@dataclass(frozen=True)
class Mute:
    """Silence alarms for a time. Zero ends a mute."""

    key: int
    duration_s: int


@dataclass(frozen=True)
class Report:
    """The wearer had a seizure, and said so ``age_s`` ago."""

    key: int
    age_s: int


@dataclass(frozen=True)
class Time:
    unix_s: int


@dataclass(frozen=True)
class Replay:
    """Send every notice after this one again: all of them, if the key is 0 or unknown."""

    key: int


@dataclass(frozen=True)
class Help:
    """Call for help on every link. The notice that results has the same key."""

    key: int


Command = Acknowledge | Mute | Report | Time | Replay | Help
Message = Notice | Status | Settings | Receipt | Command


class _Field(NamedTuple):
    name: str
    size: int
    unit: int = 1


_KEY = _Field("key", 4)
_LAYOUTS: dict[int, tuple[type[Message], tuple[_Field, ...]]] = {
    0x1: (
        Notice,
        (
            *(_KEY, _Field("id", 3), _Field("t", 4), _Field("age_s", 3)),
            *(_Field("sph_s", 2, unit=2), _Field("sop_s", 2, unit=2), _Field("flags", 1)),
        ),
    ),
    0x2: (
        Status,
        (
            *(_Field("t", 4), _Field("risk", 1), _Field("firing_power_percent", 1)),
            *(_Field("faults", 4), _Field("mute_s", 2), _Field("battery_percent", 1)),
            *(_Field("model", 1), _Field("standing", 1)),
        ),
    ),
    0x3: (Receipt, (_KEY,)),
    0x4: (Settings, (_Field("sound_on_seizures", 1), _Field("headset_off", 1))),
    0x8: (Acknowledge, (_KEY,)),
    0x9: (Mute, (_KEY, _Field("duration_s", 2))),
    0xA: (Report, (_KEY, _Field("age_s", 3))),
    0xB: (Time, (_Field("unix_s", 5),)),
    0xC: (Replay, (_KEY,)),
    0xD: (Help, (_KEY,)),
}
_CODES = {cls: code for code, (cls, _) in _LAYOUTS.items()}
_FLAGS = {"acknowledged": 0x10, "expired": 0x20, "silent": 0x40}
_PERCENTS = ("firing_power_percent", "battery_percent")
_NO_PERCENT = 255


def encode(message: Message) -> bytes:
    """The message as it is sent. A number too large for its field becomes the largest that fits."""
    code = _CODES[type(message)]
    numbers = _to_numbers(message)
    data = bytes([VERSION << 4 | code])
    for name, size, unit in _LAYOUTS[code][1]:
        data += min(max(numbers[name] // unit, 0), 256**size - 1).to_bytes(size, "little")
    return data


def decode(data: bytes) -> Message:
    """The inverse of `encode`. Bytes past the end are ignored: a later release may add fields."""
    if not data:
        raise ProtocolError("the message is empty")
    version, code = divmod(data[0], 16)
    if version != VERSION:
        raise VersionError(f"protocol version {version} is not {VERSION}: update the older end")
    if code not in _LAYOUTS:
        raise ProtocolError(f"message type {code} is unknown")
    cls, layout = _LAYOUTS[code]
    values: dict[str, Any] = {}
    end = 1
    for name, size, unit in layout:
        values[name] = int.from_bytes(data[end : end + size], "little") * unit
        end += size
    if len(data) < end:
        raise ProtocolError(f"message type {code} has {end} bytes, not {len(data)}")
    if cls is Notice:
        flags = values.pop("flags")
        values["kind"] = _word(KINDS, flags & 0x0F)
        if values["kind"] == "seizure":
            values |= {"kind": _word(STAGES, values["id"]), "id": 0}
        values |= {name: bool(flags & bit) for name, bit in _FLAGS.items()}
    elif cls is Status:
        values["risk"] = _word(RISKS, values["risk"])
        values["model"] = _word(MODELS, values["model"])
        values["faults"] = _fault_names(values["faults"])
        values |= {name: None for name in _PERCENTS if values[name] > 100}
    elif cls is Settings:
        return Settings(_word(SOUNDS, values["sound_on_seizures"]), values["headset_off"] == 1)
    return cls(**values)


def _to_numbers(message: Message) -> dict[str, int]:
    numbers = dict(vars(message))
    if isinstance(message, Notice):
        flags = sum(bit for name, bit in _FLAGS.items() if numbers[name])
        kind = message.kind
        if kind in STAGES:
            kind, numbers["id"] = "seizure", STAGES.index(kind)
        numbers["flags"] = flags | KINDS.index(kind)
    elif isinstance(message, Settings):
        numbers["sound_on_seizures"] = SOUNDS.index(message.sound_on_seizures)
    elif isinstance(message, Status):
        numbers["risk"], numbers["model"] = RISKS.index(message.risk), MODELS.index(message.model)
        bits = {FAULTS.index(name) if name in FAULTS else 31 for name in message.faults}
        numbers["faults"] = sum(1 << bit for bit in bits)
        numbers |= {name: _NO_PERCENT for name in _PERCENTS if numbers[name] is None}
    return numbers


def _word(words: tuple[str, ...], index: int) -> str:
    """Each list begins with the word that is safest to assume of a value from a later release."""
    return words[index] if index < len(words) else words[0]


def _fault_names(bits: int) -> tuple[str, ...]:
    names = [FAULTS[bit] if bit < len(FAULTS) else "other" for bit in range(32) if bits >> bit & 1]
    return tuple(sorted(dict.fromkeys(names), key=lambda name: name == "other"))
