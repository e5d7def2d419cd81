"""The header of EDF, EDF+ and BDF files.

We parse it ourselves because edfio reads EDF+D as continuous and refuses repeated labels, and
pyEDFlib refuses the sloppy headers that clinics produce.
"""

import math
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SIGNALS
from device_runtime.recordings.model import EmptyRecordingError
from device_runtime.recordings.tables.dates import MONTHS

BDF_MAGIC = b"\xffBIOSEMI"
BYTES_PER_PART = 256
FIXED_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class SignalHeader:
    """One signal. ``offset`` counts the samples before its own in a record."""

    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    per_record: int
    offset: int
    prefiltering: str = ""

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")

    @property
    def gain(self) -> float:
        """Physical units in one digital step; NaN when the calibration is invalid."""
        steps = self.digital[1] - self.digital[0]
        gain = (self.physical[1] - self.physical[0]) / steps if steps else math.nan
        return gain if 1e-30 < abs(gain) < 1e20 else math.nan

    @property
    def zero(self) -> float:
        """The physical value of digital 0."""
        return self.physical[0] - self.gain * self.digital[0]


@dataclass(frozen=True)
class EdfHeader:
    """``records`` counts the whole records that the file really holds."""

    path: Path
    signals: tuple[SignalHeader, ...]
    sample_bytes: int
    record_bytes: int
    record_s: float
    records: int
    start: datetime | None
    plus: bool
    discontinuous: bool
    notes: tuple[str, ...]

    def position(self, record: int, signal: SignalHeader | None = None) -> int:
        """The byte at which a record, or one signal's part of it, starts."""
        within = signal.offset * self.sample_bytes if signal else 0
        return BYTES_PER_PART * (1 + len(self.signals)) + record * self.record_bytes + within


def looks_like_edf(head: bytes) -> bool:
    """Whether a file that starts with these 256 bytes is EDF or BDF, whatever it is called."""
    return head.startswith((BDF_MAGIC, b"0       ")) and b"\n" not in head


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        fixed = file.read(BYTES_PER_PART)
        _, _, recording, date, time, _, kind, claimed, record_s, count = (
            column[0] for column in _columns(fixed, FIXED_WIDTHS, 1)
        )
        if not _number(count).is_integer() or _number(count) < 1 or size < BYTES_PER_PART:
            raise RecordingError(f"{path} has no EDF or BDF header: export or copy it again")
        signal_count = int(_number(count))
        if signal_count > MAX_SIGNALS:
            raise RecordingError(
                f"{path} has {signal_count} signals, over the limit of {MAX_SIGNALS}: export fewer"
            )
        data_bytes = size - BYTES_PER_PART * (1 + signal_count)
        if data_bytes < 0:
            raise RecordingError(f"{path} ends within its header: copy it again")
        signals = _signals(path, file.read(BYTES_PER_PART * signal_count), signal_count)
    if all(signal.is_annotations for signal in signals):
        raise EmptyRecordingError(f"{path} holds only annotations: give the file with the signals")
    if not 1e-6 <= _number(record_s) <= 1e7:
        raise RecordingError(f"{path} has records of {record_s!r} seconds: export it again")
    sample_bytes = 3 if fixed[:1] == b"\xff" else 2
    record_bytes = sample_bytes * sum(signal.per_record for signal in signals)
    notes: list[str] = []
    records = _count_records(path, _number(claimed), data_bytes, record_bytes, notes)
    start = _start(date, time, recording)
    if start is None:
        notes.append(f"its start, {date!r} at {time!r}, is not a date and time")
    discontinuous = kind.upper().startswith(("EDF+D", "BDF+D"))
    return EdfHeader(
        path, signals, sample_bytes, record_bytes, _number(record_s), records, start,
        kind[3:4] == "+", discontinuous, tuple(notes),
    )  # fmt: skip


def decode_field(raw: bytes) -> str:
    """The standard asks for ASCII. Real files also hold UTF-8, Latin-1 and NUL padding."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _columns(raw: bytes, widths: tuple[int, ...], count: int) -> list[list[str]]:
    columns, at = [], 0
    for width in widths:
        fields = (raw[at + i * width : at + (i + 1) * width] for i in range(count))
        columns.append([decode_field(f.strip(b"\0 ").partition(b"\0")[0]).strip() for f in fields])
        at += width * count
    return columns


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", ".").replace(" ", ""))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e15 else math.nan


def _signals(path: Path, raw: bytes, count: int) -> tuple[SignalHeader, ...]:
    signals, offset = [], 0
    for label, _, unit, *limits, prefiltering, length, _ in zip(
        *_columns(raw, SIGNAL_WIDTHS, count), strict=True
    ):
        if not _number(length).is_integer() or _number(length) < 0:
            raise RecordingError(
                f"{path} gives {label!r} {length!r} samples a record: export it again"
            )
        low, high, digital_low, digital_high = map(_number, limits)
        per_record = int(_number(length))
        signals.append(
            SignalHeader(
                label,
                unit,
                (low, high),
                (digital_low, digital_high),
                per_record,
                offset,
                prefiltering,
            )
        )
        offset += per_record
    return tuple(signals)


def _count_records(
    path: Path, claimed: float, data_bytes: int, record_bytes: int, notes: list[str]
) -> int:
    held = data_bytes // record_bytes if record_bytes else 0
    if held == 0:
        raise EmptyRecordingError(
            f"{path} holds no whole record of samples: copy or record it again"
        )
    if claimed > held:
        notes.append(
            f"it is cut short: {held} of its {claimed:.0f} records are there, and are read"
        )
    elif 1 <= claimed < held:
        notes.append(f"its header counts {claimed:.0f} of its {held} records; the rest is not read")
        return int(claimed)
    return held


def _start(date: str, time: str, recording: str) -> datetime | None:
    day_month_year = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?)", date, re.ASCII)
    clock = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?)", time, re.ASCII)
    dates = []
    # Only EDF+ gives the century.
    if full := re.match(r"STARTDATE (\d\d?)-(\w{3})-(\d{4})", recording.upper(), re.ASCII):
        month = MONTHS.index(full[2]) + 1 if full[2] in MONTHS else 0
        dates.append((int(full[3]), month, int(full[1])))
    if day_month_year:
        day, month, year = map(int, day_month_year.groups())
        dates.append((year + (1900 if year >= 85 else 2000), month, day))
    for year, month, day in dates:
        try:
            if clock and 1800 < year < 3000:
                return datetime(year, month, day, int(clock[1]), int(clock[2]), int(clock[3]))
        except ValueError:
            continue
    return None
