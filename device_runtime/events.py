"""What the runtime reports. ``t`` is always seconds since the stream began."""

from dataclasses import dataclass, fields
from enum import Enum
from typing import Any, ClassVar


class _Word(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


class Risk(_Word):
    """``UNKNOWN`` covers warm-up, bad signal and having no model."""

    UNKNOWN = "unknown"
    LOW = "low"
    ELEVATED = "elevated"
    HIGH = "high"


class FaultCode(_Word):
    """Why the device sees, keeps or tells less than it should."""

    GAP = "gap"
    """No samples are arriving."""
    NAN = "nan"
    FLAT = "flat"
    RAILED = "railed"
    PEAK = "peak"
    POP = "pop"
    ENGINE = "engine"
    """A network failed to run."""
    BUNDLE = "bundle"
    """A new bundle was refused."""
    STORAGE = "storage"
    """The disk is full or read-only."""
    JOURNAL = "journal"
    """The journal was damaged and has been set aside."""
    OVERRUN = "overrun"
    """Processing fell behind and samples were dropped."""
    LINK = "link"
    """A serial link, alarm command or buzzer does not work."""
    ADVERTISING = "advertising"
    """Bluetooth cannot advertise."""
    NO_EEG = "no_eeg"
    """A channel carries a signal, but no EEG: only noise, only hum, or a copy of the others."""
    BLIND = "blind"
    """No alarm could fire, whatever the reason. Receivers pass this on, and never judge it."""
    DETECTOR = "detector"
    """The seizure detector failed, or its file was refused."""
    CHECKPOINT = "checkpoint"
    """The state that the last run saved could not be used."""
    MODEL = "model"
    """The bundle has clearly failed on this person's own record."""
    UNREACHED = "unreached"
    """No link has reached anyone for five minutes."""


@dataclass(frozen=True)
class _Event:
    type: ClassVar[str]
    t: float

    def to_dict(self) -> dict[str, Any]:
        """The event as the commands print it in JSON."""
        return {"type": self.type} | {f.name: getattr(self, f.name) for f in fields(self)}


@dataclass(frozen=True)
class Window(_Event):
    """The verdict on the window that ends at ``t``."""

    type: ClassVar[str] = "window"
    usable: bool
    probability: float | None
    firing_power: float
    risk: Risk


@dataclass(frozen=True)
class Alarm(_Event):
    """A seizure is expected from ``t + sph_s`` to ``t + sph_s + sop_s``.

    A shadow alarm comes from a model that failed its gate: it is logged and alerts nobody.
    """

    type: ClassVar[str] = "alarm"
    id: int
    shadow: bool
    sph_s: float
    sop_s: float


@dataclass(frozen=True)
class Fault(_Event):
    """A fault began, spread to other channels (both ``active``), or ended."""

    type: ClassVar[str] = "fault"
    code: FaultCode
    active: bool
    channels: tuple[str, ...] = ()
    detail: str = ""


@dataclass(frozen=True)
class Seizure(_Event):
    """The detector marked a possible seizure with onset ``t``, at stream time ``detected_t``."""

    type: ClassVar[str] = "seizure"
    detected_t: float


@dataclass(frozen=True)
class Sustained(_Event):
    """The evidence for the seizure with onset ``t`` had lasted, by ``detected_t``."""

    type: ClassVar[str] = "sustained"
    detected_t: float


@dataclass(frozen=True)
class Prolonged(_Event):
    """The seizure with onset ``t`` was still going five minutes later, at ``detected_t``."""

    type: ClassVar[str] = "prolonged"
    detected_t: float


@dataclass(frozen=True)
class SeizureEnd(_Event):
    """A marked seizure ended at ``t``. Its onset was ``t - duration_s``.

    ``detected_t`` is when the detector was sure that it had ended.
    """

    type: ClassVar[str] = "seizure_end"
    duration_s: float
    detected_t: float


Detection = Seizure | Sustained | Prolonged | SeizureEnd
Event = Window | Alarm | Fault | Detection
