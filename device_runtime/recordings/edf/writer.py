"""Write EDF+ or BDF+ as the samples arrive, in constant memory."""

import math
import os
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from device_runtime.errors import InputError
from device_runtime.recordings.edf.header import BDF_MAGIC, FIXED_WIDTHS, SIGNAL_WIDTHS
from device_runtime.recordings.model import Annotation
from device_runtime.recordings.tables.dates import MONTHS

_RECORD_COUNT_AT = sum(FIXED_WIDTHS[:7])
_STAMP_BYTES = 24
_UNKNOWN_START = datetime(1985, 1, 1)


@dataclass(frozen=True)
class EdfSignal:
    """One signal to write. Values beyond ``low`` and ``high`` are clipped; NaN becomes ``low``.

    ``digital`` is the range of the stored integers; by default all that the format has.
    """

    label: str
    rate_hz: float
    low: float = -3276.8
    high: float = 3276.7
    unit: str = "uV"
    digital: tuple[int, int] | None = None
    prefiltering: str = ""


class EdfWriter:
    """Writes straight to ``path``. After each `flush`, what is on disk is a whole, valid file.

    Args:
        start: The clock time of the first sample, stored as it reads, without its zone.
        record_s: Must hold a whole number of every signal's samples.
        annotations: All of them, timed from the first sample.
        annotations_per_record: How many a record has room for. By default, all fit in one.
        discontinuous: EDF+D, which allows `skip_to`. Many programs cannot read it.
        bdf: 24 bits a sample instead of 16.
    """

    def __init__(
        self,
        path: Path,
        signals: Sequence[EdfSignal],
        start: datetime | None = None,
        *,
        record_s: float = 1.0,
        annotations: Iterable[Annotation] = (),
        annotations_per_record: int | None = None,
        discontinuous: bool = False,
        bdf: bool = False,
    ) -> None:
        # Time goes by the length as the header states it: EDFlib checks each stamp against that.
        self._record_s = float(_field(record_s))
        self._discontinuous = discontinuous
        self._width = 3 if bdf else 2
        self._lengths = [_samples_per_record(signal, record_s) for signal in signals]
        full = (-(1 << 8 * self._width - 1), (1 << 8 * self._width - 1) - 1)
        self._digital = [signal.digital or full for signal in signals]
        # Scale by the limits as they are written, not as they were asked for.
        self._physical = [(_field(signal.low), _field(signal.high)) for signal in signals]
        if not signals or any(float(low) == float(high) for low, high in self._physical):
            raise InputError(f"cannot write {path}: it needs signals, each with a range")
        self._fraction_s = start.microsecond / 1e6 if start else 0.0
        self._texts = deque(self._entry(annotation) for annotation in annotations)
        self._texts_per_record = annotations_per_record or len(self._texts)
        longest = sorted(map(len, self._texts), reverse=True)[: self._texts_per_record]
        self._text_samples = -(-(_STAMP_BYTES + sum(longest)) // self._width)
        self._held = [np.zeros(0, np.int32) for _ in signals]
        self._records = 0
        self._run = (0, 0.0)  # The present stretch's first record, and its time.
        header = self._header(signals, start, full)
        self._file = Path(path).open("wb")  # noqa: SIM115
        self._file.write(header)

    def __enter__(self) -> "EdfWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def written_s(self) -> float:
        """Where the last whole record ends, in seconds since the first sample."""
        return self._run[1] + (self._records - self._run[0]) * self._record_s

    def write(self, samples: Iterable[ArrayLike]) -> None:
        """Append any number of samples: shape (signals, n), or one row of its own length each."""
        rows = list(samples)
        if len(rows) != len(self._held):
            raise InputError(f"the file has {len(self._held)} signals, not {len(rows)}")
        for index, row in enumerate(rows):
            self._held[index] = np.concatenate((self._held[index], self._quantise(index, row)))
        self._write_records()

    def skip_to(self, time_s: float) -> None:
        """Leave a gap: the next sample lies ``time_s`` after the first."""
        self._complete_record()
        if not self._discontinuous or time_s < self.written_s - 1e-7:
            raise InputError("a gap needs a discontinuous file, and cannot go back in time")
        self._run = (self._records, time_s)

    def flush(self, *, sync: bool = False) -> None:
        """Hand over the whole records and count them. With ``sync``, they survive a power cut."""
        self._file.flush()
        if sync:  # The samples first, so that the header never counts what is not there.
            os.fsync(self.fileno())
        self._file.seek(_RECORD_COUNT_AT)
        self._file.write(f"{self._records:<8}".encode())
        self._file.seek(0, os.SEEK_END)
        self._file.flush()
        if sync:
            os.fsync(self.fileno())

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        """Fill an unfinished record with each signal's last value, and close the file."""
        if not self._file.closed:
            with self._file:
                self._complete_record()
                self.flush()

    def _quantise(self, index: int, row: ArrayLike) -> NDArray[np.int32]:
        low, high = map(float, self._physical[index])
        bottom, top = self._digital[index]
        steps = (np.asarray(row, np.float64) - low) * ((top - bottom) / (high - low))
        # fmax, unlike clip, turns NaN into the limit.
        digital: NDArray[np.int32] = np.fmin(np.fmax(np.rint(steps + bottom), bottom), top).astype(
            "<i4"
        )
        return digital

    def _complete_record(self) -> None:
        count = max(-(-len(held) // n) for held, n in zip(self._held, self._lengths, strict=True))
        self._held = [
            np.pad(held, (0, count * n - len(held)), "edge" if len(held) else "constant")
            for held, n in zip(self._held, self._lengths, strict=True)
        ]
        self._write_records()

    def _write_records(self) -> None:
        pairs = list(zip(self._held, self._lengths, strict=True))
        count = min(len(held) // n for held, n in pairs)
        if not count:
            return
        table = np.concatenate([held[: count * n].reshape(count, n) for held, n in pairs], axis=1)
        self._held = [held[count * n :].copy() for held, n in pairs]
        if self._width == 2:
            data = table.astype("<i2").view(np.uint8)
        else:
            data = table.view(np.uint8).reshape(count, -1, 4)[:, :, :3].reshape(count, -1)
        for record in data:
            text = f"{_seconds(self.written_s + self._fraction_s)}\x14\x14\0".encode()
            for _ in range(min(self._texts_per_record, len(self._texts))):
                text += self._texts.popleft()
            self._file.write(record.tobytes() + text.ljust(self._text_samples * self._width, b"\0"))
            self._records += 1

    def _entry(self, annotation: Annotation) -> bytes:
        timing = _seconds(annotation.onset_s + self._fraction_s)
        if annotation.duration_s is not None:
            timing += "\x15" + _seconds(annotation.duration_s)[1:]
        text = annotation.text.translate({0: " ", 0x14: " ", 0x15: " "})
        return f"{timing}\x14{text}\x14\0".encode()

    def _header(
        self, signals: Sequence[EdfSignal], start: datetime | None, full: tuple[int, int]
    ) -> bytes:
        kind = "BDF" if self._width == 3 else "EDF"
        date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if start else "X"
        start = start or _UNKNOWN_START
        fixed = (
            "0", "X X X X", f"Startdate {date} X X seizure-advisor", f"{start:%d.%m.%y}",
            f"{start:%H.%M.%S}", 256 * (len(signals) + 2),
            f"{kind}+{'D' if self._discontinuous else 'C'}", -1, _field(self._record_s),
            len(signals) + 1,
        )  # fmt: skip
        rows: list[tuple[object, ...]] = [
            (signal.label, "", signal.unit, *physical, *digital, signal.prefiltering, length, "")
            for signal, physical, digital, length in zip(
                signals, self._physical, self._digital, self._lengths, strict=True
            )
        ]
        rows.append((f"{kind} Annotations", "", "", -1, 1, *full, "", self._text_samples, ""))
        fields = list(zip(fixed, FIXED_WIDTHS, strict=True))
        fields += [(row[i], width) for i, width in enumerate(SIGNAL_WIDTHS) for row in rows]
        header = b"".join(_ascii(value, width) for value, width in fields)
        return BDF_MAGIC + header[8:] if kind == "BDF" else header


def _samples_per_record(signal: EdfSignal, record_s: float) -> int:
    length = signal.rate_hz * record_s
    if not length >= 0.5 or not math.isclose(length, round(length), rel_tol=1e-5):
        raise InputError(
            f"{signal.label} at {signal.rate_hz:g} Hz does not fill records of {record_s:g} s: "
            "choose another record length"
        )
    return round(length)


def _ascii(value: object, width: int) -> bytes:
    text = str(value).replace("µ", "u").replace("μ", "u")
    return "".join(c if " " <= c <= "~" else "_" for c in text)[:width].ljust(width).encode()


def _field(value: float) -> str:
    """The nearest number that fits in eight characters."""
    for decimals in range(7, -1, -1):
        text = f"{value:.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if decimals else text
        if len(text) <= 8 and math.isfinite(value):
            return text
    raise InputError(f"{value:g} does not fit in an EDF header: use a larger unit")


def _seconds(value: float) -> str:
    return f"{value:+.7f}".rstrip("0").rstrip(".")
