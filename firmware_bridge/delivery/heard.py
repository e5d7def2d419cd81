"""What comes back over a link, for the journal. ``t`` is stream time."""

from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class _Heard:
    type: ClassVar[str]
    t: float

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return {"type": self.type} | vars(self)


@dataclass(frozen=True)
class Acknowledged(_Heard):
    """``late`` means that it had expired unanswered, and a receiver has merely filed it."""

    type: ClassVar[str] = "acknowledged"
    id: int
    kind: str
    link: str
    late: bool


@dataclass(frozen=True)
class Muted(_Heard):
    """A mute began or, with a duration of zero, was ended early."""

    type: ClassVar[str] = "muted"
    duration_s: float
    link: str


@dataclass(frozen=True)
class Reported(_Heard):
    """Someone pressed "I had a seizure" at ``t``."""

    type: ClassVar[str] = "reported"
    link: str


@dataclass(frozen=True)
class PhoneTime(_Heard):
    """At ``t``, a receiver's clock read ``unix_s``."""

    type: ClassVar[str] = "phone_time"
    unix_s: float
    link: str


@dataclass(frozen=True)
class CalledForHelp(_Heard):
    """Someone pressed "Call for help", or held the button down."""

    type: ClassVar[str] = "help"
    link: str


@dataclass(frozen=True)
class HeadsetOff(_Heard):
    """The headset was declared off or, if not ``active``, is worn again."""

    type: ClassVar[str] = "headset_off"
    active: bool


@dataclass(frozen=True)
class Sent(_Heard):
    """An alert service has accepted a message. That does not show that a phone has sounded.

    Attributes:
        kind: A notice's kind, or ``missed``, ``blind``, ``blind_end``, ``link`` or ``link_end``.
    """

    type: ClassVar[str] = "sent"
    id: int
    kind: str
    link: str


Heard = Acknowledged | Muted | Reported | PhoneTime | CalledForHelp | HeadsetOff | Sent
