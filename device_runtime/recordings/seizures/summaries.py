"""The lists that come with two public datasets: CHB-MIT's summaries and Siena's seizure lists."""

import re
from collections.abc import Sequence
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.seizures.entries import ListedSeizure, SeizureList
from device_runtime.recordings.tables.dates import DAY_S
from device_runtime.recordings.tables.text import clean

# Matched against a line without its spaces, since Siena's have strays even inside a number.
_FIELD = re.compile(
    r"(?:(?P<name>filename)|(?P<begins>(?:file|registration)starttime)"
    r"|(?P<count>numberofseizuresinfile)"
    r"|(?P<start>(?:seizure\d*)?starttime|(?:electric(?:al)?|clinical)onset)"
    r"|(?P<end>(?:seizure\d*)?endtime)):(?P<value>.*)"
)
_CLOCK = re.compile(r"(\d\d?)[.:]([0-5]\d)[.:]([0-5]\d)", re.ASCII)
_SECONDS = re.compile(r"(\d{1,9}(?:\.\d{1,9})?)(?:s|secs?|seconds?)?", re.ASCII)


def looks_like_summary(lines: Sequence[str]) -> bool:
    return any(re.match(r"\W*file name *:", line, re.IGNORECASE) for line in lines[:2000])


def read_summary(path: Path, lines: Sequence[str]) -> SeizureList:
    """CHB-MIT counts seconds from the start of a file, and Siena reads the clock."""
    found = SeizureList(path)
    name = None
    start: tuple[str, str] | None = None  # Its text, and where it stands.
    promised: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        match = _FIELD.match("".join(clean(line).lower().split()))
        if match is None:
            continue
        value, where = match["value"], f"{path}, line {number}"
        if start and (match["name"] or (match["start"] and "onset" not in match["start"])):
            raise RecordingError(f"{start[1]}: the seizure has no end time: add it")
        if match["name"]:
            name = "".join(clean(line).partition(":")[2].split())
            found.files.setdefault(name, None)
        elif name is None:
            raise RecordingError(f"{where}: no 'File name:' comes before it: add one")
        elif match["begins"]:
            found.files[name] = _clock_s(value, where, found)
        elif match["count"]:
            promised[name] = int(value) if re.fullmatch("[0-9]{1,6}", value) else -1
        elif match["start"]:
            start = (f"{start[0]};{value}", start[1]) if start else (value, where)
        elif start is None:
            raise RecordingError(f"{where}: the seizure has no start time: add it")
        else:
            found.add(_entry(name, start, (value, where), found))
            promised[name] = promised.get(name, 1) - 1
            start = None
    if start:
        raise RecordingError(f"{start[1]}: the seizure has no end time: add it")
    if wrong := [name for name, left in promised.items() if left > 0]:
        raise RecordingError(f"{path} lists fewer seizures for {wrong[0]} than it counts: mend it")
    return found


def _entry(
    name: str, start: tuple[str, str], end: tuple[str, str], found: SeizureList
) -> ListedSeizure:
    onset, stop = _SECONDS.fullmatch(start[0]), _SECONDS.fullmatch(end[0])
    if onset and stop:
        return ListedSeizure(
            start[1], float(stop[1]) - float(onset[1]), name, onset_s=float(onset[1]), text=start[0]
        )
    clock_s = _clock_s(*start, found)
    duration_s = (_clock_s(*end, found) - clock_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return ListedSeizure(start[1], duration_s, name, clock_s=clock_s, text=start[0])


def _clock_s(text: str, where: str, found: SeizureList) -> float:
    """CHB-MIT's hours run past 24."""
    times = [3600 * int(h) + 60 * int(m) + int(s) for h, m, s in _CLOCK.findall(text)]
    if not times:
        raise RecordingError(f"{where}: {text[:40]!r} is not a time: write it like 19.58.36")
    if len(set(times)) > 1:
        found.notes.append(f"{where} gives several times; the earliest is used")
    return float(min(times, key=lambda time: (time - times[0] + DAY_S / 2) % DAY_S) % DAY_S)
