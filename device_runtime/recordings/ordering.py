"""Put a patient's files on one time line."""

import math
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SPAN_S
from device_runtime.recordings.model import Part, SignalFile
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.tables import dates
from device_runtime.recordings.tables.numerals import MISSING
from device_runtime.recordings.tables.rows import Heading, find_table
from device_runtime.recordings.tables.text import read_lines

OVERLAP_S = 2.0
"""Headers give whole seconds, so files may overlap by this much. The later one is trimmed."""

_BY_NAME = "give --order name to take the files in the order of their names"


def lay_out(
    files: Sequence[SignalFile], scans: Sequence[Path], options: ReadOptions, notes: list[str]
) -> list[Part]:
    """``files`` are in the order of their names. Whatever is odd is added to ``notes``."""
    acquired = {path: start for table in scans for path, start in _read_scans(table, options)}
    starts = [acquired.get(file.path.absolute(), file.info.start) for file in files]
    starts = [start and _on_users_clock(start, options) for start in starts]
    if len(files) > 1 and options.order == "name":
        notes.append(
            "the files are in the order of their names, so the days between them are not known"
        )
        parts = _by_name(files, starts)
    elif len(files) == 1 and starts[0] is None:
        parts = [Part(files[0], 0.0, None)]
    else:
        dated = [(file, start) for file, start in zip(files, starts, strict=True) if start]
        if len(dated) < len(files):
            raise RecordingError(f"{files[starts.index(None)].path} has no start time: {_BY_NAME}")
        _check_placeholders(dated, notes)
        parts = _by_time(dated, options, notes)
    if parts[-1].end_s > MAX_SPAN_S:
        raise RecordingError(
            f"{parts[-1].file.path} ends over ten years after {parts[0].file.path.name} starts: "
            f"correct their dates, or {_BY_NAME}"
        )
    return parts


def without_twins(
    files: Sequence[SignalFile], preferred: Callable[[Path], bool], notes: list[str]
) -> list[SignalFile]:
    """The OpenBCI GUI saves each recording twice, once in BrainFlow's format. Keep the longer."""

    def span_s(file: SignalFile) -> tuple[float, float]:
        start_s = file.info.start.timestamp() if file.info.start else math.nan
        return start_s, start_s + _length_s(file)

    def by_brainflow(file: SignalFile) -> bool:
        return file.path.name.casefold().startswith("brainflow")

    zoned = [file for file in files if file.info.start and file.info.start.tzinfo]
    kinds = {id(file): (file.path.suffix.lower(), by_brainflow(file)) for file in zoned}
    dropped: set[int] = set()
    open_files: list[SignalFile] = []
    for file in sorted(zoned, key=span_s) if len(set(kinds.values())) > 1 else ():
        open_files = [
            f for f in open_files if span_s(f)[1] > span_s(file)[0] and id(f) not in dropped
        ]
        for other in open_files:
            shared_s = min(span_s(other)[1], span_s(file)[1]) - span_s(file)[0]
            if (
                kinds[id(other)] != kinds[id(file)]
                and (other.info.channels, other.info.rate_hz)
                == (file.info.channels, file.info.rate_hz)
                and 2 * shared_s > min(_length_s(other), _length_s(file))
            ):
                twin, kept = sorted(
                    (file, other),
                    key=lambda f: (preferred(f.path), _length_s(f) - OVERLAP_S * by_brainflow(f)),
                )
                dropped.add(id(twin))
                notes.append(
                    f"{twin.path.name} is left out: {kept.path.name} is the same recording"
                )
                break
        open_files.append(file)
    return [file for file in files if id(file) not in dropped]


def _on_users_clock(start: datetime, options: ReadOptions) -> datetime:
    zone = options.zone()
    if zone is None or start.tzinfo is None:
        return start
    return dates.fixed(start.astimezone(zone))


def _check_placeholders(dated: Sequence[tuple[SignalFile, datetime]], notes: list[str]) -> None:
    days = {start.date() for _, start in dated}
    # Anonymisers write the first of January, and EDF's own "unknown" is that day in 1985.
    blank = [
        day
        for day in days
        if (day.month, day.day) == (1, 1) and (day.year == 1985 or len(days) == 1)
    ]
    if len(dated) == 1 or not blank:
        return
    if len(days) == 1 and any(
        a >= b for a, b in pairwise(s.replace(tzinfo=None) for _, s in dated)
    ):
        raise RecordingError(
            f"every file in {dated[0][0].path.parent} is dated {blank[0]}, a placeholder, and "
            f"their times do not follow their names: correct the dates, or {_BY_NAME}"
        )
    notes.append(
        f"{blank[0]} may be a placeholder date, so the days between the files may be wrong"
    )


def _by_time(
    dated: Sequence[tuple[SignalFile, datetime]], options: ReadOptions, notes: list[str]
) -> list[Part]:
    zone = options.zone()
    if zone is None and len({start.tzinfo is None for _, start in dated}) > 1:
        raise RecordingError(
            f"some files in {dated[0][0].path.parent} start in UTC and others in local time: "
            "give --timezone"
        )
    placed: list[tuple[datetime, SignalFile]] = []
    for file, start in dated:
        found = dates.readings(start, zone)
        if len(found) > 1 and placed:
            # In the hour that autumn repeats, a file follows the one that is named before it.
            free = placed[-1][0] + timedelta(seconds=_length_s(placed[-1][1]) - OVERLAP_S)
            found = [reading for reading in found if reading >= free][:1] or found
        if len(found) != 1:
            raise RecordingError(
                f"{file.path} starts at {start}, which came {'twice' if found else 'never'} in "
                f"{zone} as the clocks changed: give --timezone UTC if the recorder's clock did "
                "not change"
            )
        placed.append((found[0], file))
    placed.sort(key=lambda pair: pair[0])
    first = placed[0][0]
    parts = [Part(file, (start - first).total_seconds(), start) for start, file in placed]
    for before, after in pairwise(parts):
        overlap_s = min(before.end_s, after.end_s) - after.start_s
        if before.end_s - after.start_s > OVERLAP_S or before.start_s == after.start_s:
            remedy = f"remove a copy or, if the dates are placeholders, {_BY_NAME}"
            if overlap_s <= 3600 and (day := _clock_change(first, before.start_s, after.end_s)):
                remedy = f"give --timezone if the clocks changed on {day}; else {remedy}"
            raise RecordingError(
                f"{before.file.path} and {after.file.path.name} overlap by {overlap_s:g} s, from "
                f"{after.start}: {remedy}"
            )
    if len(parts) > 1 and (day := _clock_change(first, 0, parts[-1].end_s)):
        notes.append(f"if the recorder's clock changed on {day}, give --timezone")
    return parts


def _clock_change(first: datetime, from_s: float, to_s: float) -> date | None:
    if first.tzinfo is not None or to_s > MAX_SPAN_S:
        return None
    return dates.clocks_may_change(
        first + timedelta(seconds=from_s), first + timedelta(seconds=to_s)
    )


def _by_name(files: Sequence[SignalFile], starts: Sequence[datetime | None]) -> list[Part]:
    times_s = [dates.time_of_day_s(start) if start else 0.0 for start in starts]
    parts = [Part(files[0], 0.0, starts[0])]
    for file, time_s in zip(files[1:], times_s[1:], strict=True):
        free_s = max(parts[-1].end_s - OVERLAP_S, parts[-1].start_s + 1e-3)
        start_s = free_s + (time_s - times_s[0] - free_s) % dates.DAY_S
        parts.append(Part(file, round(start_s, 6), None))
    return parts


def _length_s(file: SignalFile) -> float:
    return file.runs[-1].end / file.info.rate_hz


def _read_scans(path: Path, options: ReadOptions) -> list[tuple[Path, datetime]]:
    """BIDS keeps the real start times here, and often placeholders in the headers."""
    table = find_table(str(path), read_lines(path, options.encoding), _scan_columns)
    if table is None:
        return []
    names, found = [heading.name for heading in table.headings], []
    for number, cells in table.rows:
        name, time = cells[names.index("filename")], cells[names.index("acqtime")]
        if name and time.lower() not in MISSING:
            try:
                found.append((path.parent / name, dates.parse_moment(time, options.date_order)))
            except ValueError as error:
                raise RecordingError(f"{path}, line {number}: {error}") from None
    return found


def _scan_columns(headings: Sequence[Heading]) -> set[int]:
    found = {h.name: i for i, h in enumerate(headings) if h.name in ("filename", "acqtime")}
    return set(found.values()) if len(found) == 2 else set()
