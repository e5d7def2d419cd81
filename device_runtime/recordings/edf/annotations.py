"""The annotation signal of EDF+: when each record starts, and the texts."""

import re
from collections.abc import Iterable, Iterator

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
_STAMP_BYTES = 80


def record_runs(header: EdfHeader, rate_hz: float) -> list[tuple[int, float]]:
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
                if raw.count(b"\x14") == 2 and raw.endswith(b"\x14\x14"):
                    continue  # Only the record's time.
                budget -= len(raw)
                if budget < 0 or len(found) + raw.count(b"\x14") // 2 > MAX_ANNOTATIONS:
                    raise RecordingError(
                        f"{header.path} is beyond the limit of {MAX_ANNOTATIONS} annotations and "
                        f"{MAX_ANNOTATION_BYTES >> 20} MB of their text: export it with fewer"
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
