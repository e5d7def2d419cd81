"""The words that leave the house. They name nobody, and say nothing of the EEG itself."""

from typing import Literal, NamedTuple

from firmware_bridge.wire.protocol import Notice


class Message(NamedTuple):
    """``level`` is ``alarm`` to wake someone, ``warning`` for a softer sound, or ``news``."""

    kind: str
    level: Literal["alarm", "warning", "news"]
    title: str
    text: str


BLIND = Message(
    "blind",
    "warning",
    "Not watching",
    "The seizure advisor cannot see, so no alarm can come. Check the headset and the device.",
)
BLIND_END = Message("blind_end", "news", "Watching again", "The seizure advisor can see again.")
HEADSET_OFF = Message(
    "blind_end", "news", "Headset off", "Nothing is watched until the headset is worn again."
)
LINK = Message(
    "link",
    "warning",
    "An alarm link has failed",
    "Another way of raising alarms is not working. The device's status says which.",
)
LINK_END = Message("link_end", "news", "All alarm links work", "The failed link works again.")

_TITLES = {
    "alarm": "Seizure warning",
    "test": "Test alarm",
    "help": "Call for help",
    "seizure": "Possible seizure",
    "sustained": "Possible seizure, still going",
    "prolonged": "Seizure for over five minutes",
}


def alarm(notice: Notice) -> Message:
    ago = _span(notice.age_s)
    if notice.kind == "alarm":
        start_s, end_s = notice.sph_s - notice.age_s, notice.sph_s + notice.sop_s - notice.age_s
        start = f"from {_span(start_s)} from now until" if start_s > 0 else "now, and until"
        text = f"A seizure is more likely {start} {_span(end_s)} from now."
    elif notice.kind == "test":
        text = "This is only a test. Acknowledge it."
    elif notice.kind == "help":
        text = f"Someone called for help {ago} ago. Go to them, or phone."
    else:
        text = f"It seems to have begun {ago} ago. Check now, and follow the care plan."
    return Message(notice.kind, "alarm", _TITLES[notice.kind], text)


def missed(notices: list[Notice]) -> Message:
    latest = min(notices, key=lambda notice: notice.age_s)
    text = (
        f"Alarms that ended unanswered before they could be sent here: {len(notices)}. "
        f"The latest, {_span(latest.age_s)} ago: {_TITLES[latest.kind].lower()}."
    )
    return Message("missed", "warning", "Missed alarm", text)


def _span(seconds: int) -> str:
    if seconds < 120:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
