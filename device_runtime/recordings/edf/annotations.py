"""The annotation signal of EDF+: when each record starts, and the texts."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from device_runtime.errors import RecordingError
from device_runtime.recordings.edf.header import EdfHeader, decode_field
from device_runtime.recordings.limits import (
    MAX_ANNOTATION_BYTES,
    MAX_ANNOTATIONS,
    MAX_GAPS,
    MAX_SPAN_S,
)
from device_runtime.recordings.model import Annotation

_SECONDS = rb"\d{1,12}(?:[.,]\d{0,30})?"
_TIMING = re.compile(rb"([+-]%s)(?:\x15(%s)?)?\x14" % (_SECONDS, _SECONDS))
_ONLY_TIME = re.compile(rb"[^\x14]*\x14\x14|\+?[\d.]*\x14?")
_STAMP_BYTES = 80
_WALL_CLOCK_JITTER_S = 2.5


def record_runs(header: EdfHeader, rate_hz: float, notes: list[str]) -> list[tuple[int, float]]:
    """Each stretch without a gap, as its first record and its seconds after the header's start."""
    # Writers round the time stamps, so a step of less than a sample is no gap.
    tolerance_s = max(1 / rate_hz, 0.002)
    ends = list(_stamps(header, (0, header.records - 1)))
    if not header.discontinuous:
        first_s, last_s = ends if ends else (None, None)
        if first_s is None or last_s is None:
            return [(0, first_s or 0.0)]
        # Some files say that they are continuous and have gaps all the same.
        if last_s - first_s - (header.records - 1) * header.record_s < max(1.0, tolerance_s):
            return [(0, first_s)]
        if not header.plus or _is_wall_clock(header):
            return _runs_by_wall_clock(header, first_s, notes)
    if not ends:
        raise RecordingError(f"{header.path} is EDF+D without record times: export it again")
    runs: list[tuple[int, float]] = []
    for record, stamp_s in enumerate(_stamps(header, range(header.records))):
        if stamp_s is None:
            raise RecordingError(
                f"{header.path} has gaps, but record {record + 1} has no valid time: "
                "export it again"
            )
        late_s = stamp_s - runs[-1][1] - (record - runs[-1][0]) * header.record_s if runs else 1e9
        if late_s < -tolerance_s:
            raise RecordingError(
                f"{header.path}: record {record + 1} starts {-late_s:g} s before the one before it "
                "ends: export it again"
            )
        if late_s > tolerance_s:
            runs.append((record, stamp_s))
            if len(runs) > MAX_GAPS:
                raise RecordingError(
                    f"{header.path} is beyond the limit of {MAX_GAPS} gaps: split it"
                )
    return runs


def _is_wall_clock(header: EdfHeader) -> bool:
    """Whether some records seem to overlap, and only by as much as a clock's jitter."""
    stamps = (stamp for stamp in _stamps(header, range(header.records)) if stamp is not None)
    shortest_s = min((after - before for before, after in pairwise(stamps)), default=math.inf)
    return 0 <= shortest_s < 0.99 * header.record_s


def _runs_by_wall_clock(
    header: EdfHeader, first_s: float, notes: list[str]
) -> list[tuple[int, float]]:
    """The OpenBCI GUI stamps a record when it writes it, in whole seconds: only a pause shows."""
    runs, last = [(0, first_s)], (0, first_s)

    def late_s(record: int, stamp_s: float, since: tuple[int, float]) -> float:
        return stamp_s - since[1] - (record - since[0]) * header.record_s

    for record, stamp_s in enumerate(_stamps(header, range(header.records))):
        if stamp_s is None:
            continue
        if len(runs) > 1 and late_s(record, stamp_s, runs[-2]) < _WALL_CLOCK_JITTER_S:
            runs.pop()  # The computer only stalled, and has caught up.
        if min(late_s(record, stamp_s, at) for at in (last, runs[-1])) > _WALL_CLOCK_JITTER_S:
            runs.append((record, stamp_s))
        last = (record, stamp_s)
    if (behind_s := late_s(*last, runs[-1])) > _WALL_CLOCK_JITTER_S:
        notes.append(
            f"its time stamps end {behind_s:g} s after its samples do: samples were lost that "
            "cannot be placed, or the clocks drifted, so later times are early"
        )
    return runs


def read_annotations(header: EdfHeader, first_sample_s: float) -> list[Annotation]:
    """Every text, timed from the first sample, which is ``first_sample_s`` after the start."""
    signals = [signal for signal in header.signals if signal.is_annotations]
    found: list[Annotation] = []
    budget = MAX_ANNOTATION_BYTES
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.records if signals else 0):
            for signal in signals:
                file.seek(header.position(record, signal))
                size = signal.per_record * header.sample_bytes
                raw = file.read(min(size, MAX_ANNOTATION_BYTES + 1)).rstrip(b"\0")
                if _ONLY_TIME.fullmatch(raw):
                    continue  # Only the record's time, or as much of it as there was room for.
                budget -= len(raw)
                if budget < 0 or len(found) + raw.count(b"\x14") // 2 > MAX_ANNOTATIONS:
                    raise RecordingError(
                        f"{header.path} is beyond the limit of {MAX_ANNOTATIONS} annotations and "
                        f"{MAX_ANNOTATION_BYTES // 10**6} MB of their text: export it with fewer"
                    )
                found += _parse(raw, first_sample_s, f"{header.path}, record {record + 1}")
    return sorted(found, key=lambda annotation: annotation.onset_s)


def _parse(raw: bytes, first_sample_s: float, where: str) -> Iterator[Annotation]:
    for entry in filter(bytes.strip, raw.split(b"\0")):
        timing = _TIMING.match(entry)
        if timing is None:
            raise RecordingError(
                f"{where}: the annotation {entry[:40]!r} has no valid time: export the file again, "
                "or list its seizures in an events file"
            )
        # Some writers leave out the NUL that ends the record's own time.
        if entry[timing.end() :].startswith(b"\x14"):
            timing = _TIMING.match(entry, timing.end() + 1) or timing
        onset_s = round(_seconds(timing[1]) - first_sample_s, 7)
        duration_s = _seconds(timing[2]) if timing[2] else None
        for text in filter(None, entry[timing.end() :].split(b"\x14")):
            yield Annotation(onset_s, duration_s, decode_field(text))


def _stamps(header: EdfHeader, records: Iterable[int]) -> Iterator[float | None]:
    signal = next((signal for signal in header.signals if signal.is_annotations), None)
    if signal is None:
        return
    with header.path.open("rb", buffering=0) as file:
        for record in records:
            file.seek(header.position(record, signal))
            timing = _TIMING.match(
                file.read(min(_STAMP_BYTES, signal.per_record * header.sample_bytes))
            )
            seconds = _seconds(timing[1]) if timing else None
            yield seconds if seconds is not None and abs(seconds) <= MAX_SPAN_S else None


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))
