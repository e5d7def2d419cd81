"""Read the EEG of an EDF, EDF+ or BDF file, a block at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from io import BufferedReader
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import RecordingError
from device_runtime.recordings.channels import Candidate, choose_eeg, take_all
from device_runtime.recordings.edf.annotations import read_annotations, record_runs
from device_runtime.recordings.edf.header import SignalHeader, read_header
from device_runtime.recordings.limits import MAX_FILE_RATE_HZ
from device_runtime.recordings.model import Annotation, Channel, IgnoredChannel, Stretch
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.rates import Tap, resampled
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import Block, Samples, StreamInfo

BLOCK_S = 30
_BLOCK_VALUES = 1 << 18
_NARROWEST_RAILS_UV = 300.0


class EdfFile:
    """A `SignalFile`. EEG channels that are slower than the fastest are resampled to its rate.

    Args:
        every_signal: Each signal is a channel under its own label, whatever that is. For files
            that are known to hold only EEG, such as the device's own.
    """

    def __init__(self, path: Path, options: ReadOptions, *, every_signal: bool = False) -> None:
        self.path = path
        self.header = header = read_header(path)
        self.notes = list(header.notes)
        signals = [signal for signal in header.signals if not signal.is_annotations]
        candidates = [self._candidate(signal) for signal in signals]
        used, ignored = (
            (take_all(path, candidates), [])
            if every_signal
            else choose_eeg(path, candidates, options.units, options.channels)
        )
        self.channels: Sequence[Channel] = tuple(used.values())
        self.ignored: Sequence[IgnoredChannel] = tuple(ignored)
        self.other_signals = [s for index, s in enumerate(signals) if index not in used]
        self._signals = [_in_microvolts(signals[index], c.unit) for index, c in used.items()]
        self._per_record = max(signal.per_record for signal in self._signals)
        rate_hz = self.rate_of(self._per_record)
        if not 1 <= rate_hz <= MAX_FILE_RATE_HZ:
            raise RecordingError(
                f"{path} is sampled at {rate_hz:g} Hz, outside the limits of 1 to "
                f"{MAX_FILE_RATE_HZ} Hz: export it at the rate of its EEG"
            )
        starts = record_runs(header, rate_hz, self.notes)
        self._first_sample_s = starts[0][1]
        ends = [record for record, _ in starts[1:]] + [header.records]
        self.run_records = [range(first, end) for (first, _), end in zip(starts, ends, strict=True)]
        runs: list[Stretch] = []
        for (_, start_s), records in zip(starts, self.run_records, strict=True):
            first = max(
                round((start_s - self._first_sample_s) * rate_hz), runs[-1].end if runs else 0
            )
            runs.append(Stretch(first, first + len(records) * self._per_record))
        self.runs: Sequence[Stretch] = runs
        self.info = StreamInfo(
            tuple(channel.name for channel in self.channels),
            rate_hz,
            rails_uv=_rails(self._signals),
            start=header.start and header.start + timedelta(seconds=self._first_sample_s),
        )

    def rate_of(self, per_record: int) -> float:
        rate_hz = per_record / self.header.record_s
        # A record of a third of a second cannot be written exactly in eight characters.
        return (
            float(round(rate_hz))
            if math.isclose(rate_hz, round(rate_hz), rel_tol=2e-6)
            else rate_hz
        )

    def blocks(self) -> Iterator[Block]:
        step = self._step(self._per_record)
        groups: dict[int, list[int]] = {}
        for row, signal in enumerate(self._signals):
            groups.setdefault(signal.per_record, []).append(row)
        for run, records in zip(self.runs, self.run_records, strict=True):
            starts = range(run.start, run.end, step)
            if len(groups) == 1:
                yield from map(Block, starts, self.read(self._signals, records))
                continue
            taps = [(rows, self._tap(rows, records)) for rows in groups.values()]
            for start in starts:
                samples = np.empty((len(self._signals), min(step, run.end - start)), np.float32)
                for rows, tap in taps:
                    samples[rows] = tap.take(samples.shape[1])
                yield Block(start, samples)

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        signals = [signal for signal in self._signals if signal.per_record == self._per_record]
        total = self.header.records * self._per_record
        count = min(total, round(duration_s * self.info.rate_hz), _BLOCK_VALUES)
        with self.path.open("rb") as file:
            for first in sorted({(total - count) * sixths // 6 for sixths in (1, 3, 5)}):
                yield Block(first, self._physical(file, signals, first, count))

    def annotations(self) -> Sequence[Annotation]:
        return read_annotations(self.header, self._first_sample_s)

    def read(self, signals: Sequence[SignalHeader], records: range) -> Iterator[Samples]:
        """Physical values of signals of one rate, in pieces of shape (signals, any)."""
        per_record = signals[0].per_record
        end, step = records.stop * per_record, self._step(per_record)
        with self.path.open("rb") as file:
            for first in range(records.start * per_record, end, step):
                yield self._physical(file, signals, first, min(step, end - first))

    def _candidate(self, signal: SignalHeader) -> Candidate:
        defect = None
        if math.isnan(signal.gain):
            defect = "its calibration is invalid"
        elif signal.per_record == 0:
            defect = "it has no samples"
        return Candidate(signal.label, self.rate_of(signal.per_record), signal.unit, defect)

    def _step(self, per_record: int) -> int:
        """Samples in a block: whole records, unless one record is too much."""
        share = per_record * self.header.sample_bytes / self.header.record_bytes
        step = max(1, int(min(BLOCK_S * self.rate_of(per_record), _BLOCK_VALUES * share)))
        return step - step % per_record or step

    def _tap(self, rows: list[int], records: range) -> Tap:
        signals = [self._signals[row] for row in rows]
        pieces = self.read(signals, records)
        return Tap(resampled(pieces, len(rows), signals[0].per_record, self._per_record), len(rows))

    def _physical(
        self, file: BufferedReader, signals: Sequence[SignalHeader], first: int, count: int
    ) -> Samples:
        header, per_record = self.header, signals[0].per_record
        records = range(first // per_record, -(-(first + count) // per_record))
        skip = first - records.start * per_record
        samples = np.empty((len(signals), count), np.float32)
        table = None
        if len(records) * header.record_bytes <= 16 * _BLOCK_VALUES:
            values = len(records) * header.record_bytes // header.sample_bytes
            table = self._digital(file, header.position(records.start), values)
            table = table.reshape(len(records), -1)
        for row, signal in zip(samples, signals, strict=True):
            if table is None:
                digital = self._scattered(file, signal, first, count)
            else:
                digital = table[:, signal.offset : signal.offset + per_record].ravel()
                digital = digital[skip : skip + count]
            # In float64, or a large offset would cost the resolution.
            row[:] = digital * signal.gain + signal.zero
        return samples

    def _scattered(
        self, file: BufferedReader, signal: SignalHeader, first: int, count: int
    ) -> NDArray[np.signedinteger]:
        """One signal's samples, from records that are too large to read whole."""
        pieces = []
        while count:
            record, skip = divmod(first, signal.per_record)
            length = min(count, signal.per_record - skip)
            position = self.header.position(record, signal) + skip * self.header.sample_bytes
            pieces.append(self._digital(file, position, length))
            first, count = first + length, count - length
        return np.concatenate(pieces)

    def _digital(
        self, file: BufferedReader, position: int, count: int
    ) -> NDArray[np.signedinteger]:
        width = self.header.sample_bytes
        file.seek(position)
        raw = file.read(count * width)
        if len(raw) < count * width:
            raise RecordingError(f"{self.path} shrank while it was being read: work on a copy")
        if width == 2:
            return np.frombuffer(raw, "<i2")
        # Each 24-bit value is read with the byte before it, which the shift drops.
        wide: NDArray[np.int32] = np.ndarray((count,), "<i4", b"\0" + raw, strides=(3,))
        return wide >> 8


def _in_microvolts(signal: SignalHeader, unit: str) -> SignalHeader:
    factor = microvolts_per(unit) or 1.0
    return replace(signal, physical=(signal.physical[0] * factor, signal.physical[1] * factor))


def _rails(signals: Sequence[SignalHeader]) -> tuple[tuple[float, float], ...] | None:
    """The ranges, where they are an amplifier's and not merely the extremes of the data.

    An amplifier's range is wide, and is centred on zero or as wide as another channel's.
    """
    ranges = [(min(signal.physical), max(signal.physical)) for signal in signals]
    widths = [round(high - low) for low, high in ranges]
    shared = len(widths) > 1 and len(set(widths)) == 1
    real = [
        width >= _NARROWEST_RAILS_UV and (shared or abs(low + high) <= 1e-3 * width)
        for (low, high), width in zip(ranges, widths, strict=True)
    ]
    return tuple(ranges) if all(real) else None
