"""Journal entries, times and sizes in plain words, for every command that shows them."""

from collections.abc import Mapping
from typing import Any

_FAULTS = {
    "gap": "no samples",
    "nan": "missing values",
    "flat": "flat signal",
    "railed": "railed signal",
    "peak": "extreme peaks",
    "pop": "electrode pops",
    "engine": "engine failure",
    "bundle": "bundle refused",
    "storage": "cannot write to disk",
    "journal": "damaged journal",
    "overrun": "fell behind",
    "link": "link failure",
    "advertising": "Bluetooth cannot advertise",
    "no_eeg": "no EEG",
    "blind": "not watching",
    "detector": "detector failure",
    "checkpoint": "saved state not restored",
    "model": "the model has failed on this person's record",
    "unreached": "nobody can be reached",
}
_NOTICES = {
    "seizure": "a seizure mark",
    "sustained": "a sustained seizure's notice",
    "prolonged": "a long seizure's notice",
    "help": "the call for help",
    "test": "the test alarm",
}
_NEWS = {
    "missed": "word of a missed alarm",
    "blind": "word that the device cannot see",
    "blind_end": "word that it sees again, or that the headset is off,",
    "link": "word of a failed link",
    "link_end": "word that all links work again",
}
_BAR_CELLS = 20


def printable(text: str) -> str:
    """Text from a file or a user, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def elapsed(seconds: float) -> str:
    """``1:02:03``."""
    minutes, second = divmod(int(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def span(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def lasted(seconds: float) -> str:
    """A seizure's length, which must not be rounded to minutes: ``2 min 25 s``."""
    minutes, second = divmod(round(seconds), 60)
    parts = ((minutes // 60, "h"), (minutes % 60, "min"), (second if minutes < 60 else 0, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def sentence(clause: str) -> str:
    """An error's or a fault's line, to stand on a page."""
    return clause[:1].upper() + clause[1:] + ("" if clause.endswith((".", "?", "!")) else ".")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def bar(share: float) -> str:
    cells = round(share * _BAR_CELLS)
    return f"[{'#' * cells}{'.' * (_BAR_CELLS - cells)}]"


def fault_name(fault: Mapping[str, Any]) -> str:
    where = f" on {', '.join(fault['channels'])}" if fault.get("channels") else ""
    return printable(f"{_FAULTS.get(fault['code'], fault['code'])}{where}")


def describe(entry: Mapping[str, Any]) -> str:
    """One entry, without its time."""
    return printable(_describe(entry))


def _describe(entry: Mapping[str, Any]) -> str:
    match entry["type"]:
        case "window":
            power = entry["firing_power"]
            warming = entry["risk"] == "unknown" and entry["probability"] is not None
            signal = "  warming up" if warming else "" if entry["usable"] else "  signal unusable"
            return f"risk {entry['risk']:<8}  warning signs {bar(power)} {power:4.0%}{signal}"
        case "alarm":
            earliest, latest = span(entry["sph_s"]), span(entry["sph_s"] + entry["sop_s"])
            if earliest.split()[1] == latest.split()[1]:
                earliest = earliest.split()[0]
            claim = f"a seizure is expected in {earliest} to {latest}"
            if entry["shadow"]:
                return f"shadow alarm {entry['id']}, nobody is alerted: {claim}"
            return f"ALARM {entry['id']}: {claim}"
        case "fault":
            state = "FAULT" if entry["active"] else "fault cleared"
            return f"{state}: {fault_name(entry)}" + (f" ({d})" if (d := entry["detail"]) else "")
        case "seizure":
            delay = span(entry["detected_t"] - entry["t"])
            return f"the detector marked a possible seizure, {delay} after its estimated onset"
        case "sustained":
            return f"the possible seizure has lasted {span(entry['detected_t'] - entry['t'])}"
        case "prolonged":
            return f"SEIZURE STILL GOING after {span(entry['detected_t'] - entry['t'])}"
        case "seizure_end":
            return f"the possible seizure ended after {span(entry['duration_s'])}"
        case "reported":
            return "a seizure was reported from the phone"
        case "acknowledged" if entry["kind"] in _NOTICES:
            return f"{_NOTICES[entry['kind']]} was received ({entry['link']})"
        case "acknowledged":
            how = "had expired when it was delivered" if entry["late"] else "was acknowledged"
            return f"alarm {entry['id']} {how} ({entry['link']})"
        case "muted":
            return f"muted for {span(entry['duration_s'])}" if entry["duration_s"] else "unmuted"
        case "diary":
            return f"diary entry {entry['id']} is {entry['status']}"
        case "bundle":
            return bundle_state(entry)
        case "detector":
            which = "the shipped detector" if entry["file"] is None else f"detector {entry['file']}"
            return f"{which}, adapted to this person" if entry["personal"] else which
        case "headset_off":
            return "the headset is off" if entry["active"] else "the headset is worn again"
        case "test_alarm":
            return "a test alarm was sent"
        case "help":
            return f"somebody called for HELP ({entry['link']})"
        case "sent":
            what = (_NOTICES | _NEWS).get(entry["kind"], f"alarm {entry['id']}")
            return f"{what} was handed to {entry['link']}"
        case "start" if entry["downtime_s"] is not None:
            least = "" if entry["downtime_exact"] else "at least "
            return f"restarted on {entry['source']} after {least}{span(entry['downtime_s'])} down"
        case "start":
            return f"started on {entry['source']}"
        case "stop":
            return "stopped"
        case "clock":
            return f"time of day set by the {entry['source']}"
    return str(entry["type"])


def bundle_state(bundle: Mapping[str, Any]) -> str:
    if bundle["id"] is None:
        return "no bundle, so risk stays unknown and nothing is predicted"
    if bundle["validated"] and bundle["simulated"] and not bundle["alerts"]:
        return f"bundle {bundle['id']}, trained on a simulated patient, so in shadow here"
    if bundle["validated"]:
        patient = " on a simulated patient" if bundle["simulated"] else ""
        return f"bundle {bundle['id']}, validated{patient}"
    if bundle["alerts"]:
        return f"bundle {bundle['id']}, NOT validated, alerting by override"
    return f"bundle {bundle['id']}, not validated: its alarms are logged and alert nobody"
