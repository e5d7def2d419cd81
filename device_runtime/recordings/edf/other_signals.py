"""The signals of a recording that are not EEG, for a copy to carry over."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.recordings.edf.header import SignalHeader
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.recordings.edf.writer import EdfSignal
from device_runtime.recordings.model import Stretch
from device_runtime.recordings.rates import Tap, resampled
from device_runtime.recordings.recording import Recording
from device_runtime.stream import RATE_HZ, Samples

_Key = tuple[float, str, str, int]  # Rate, label, unit, and which one of that label it is.


@dataclass(frozen=True)
class _Stretch:
    """Gapless records of one file, and where they lie in the stream."""

    place: Stretch
    file: EdfFile
    records: range
    signals: dict[_Key, SignalHeader]


class OtherSignals:
    """Those that every file has, grouped by rate. ``bits`` is the width of the copy's samples."""

    def __init__(self, recording: Recording, bits: int) -> None:
        self._recording = recording
        self._limit = 1 << bits - 1
        self._stretches: list[_Stretch] = []
        found = []
        for part, _ in recording.streamed:
            found.append(_copyable(part.file) if isinstance(part.file, EdfFile) else {})
            if isinstance(part.file, EdfFile):
                for run, records in zip(part.file.runs, part.file.run_records, strict=True):
                    self._stretches.append(
                        _Stretch(recording.place(part, run), part.file, records, found[-1])
                    )
        self._groups: dict[float, list[_Key]] = {}
        for key in found[0]:
            if all(key in signals for signals in found):
                self._groups.setdefault(key[0], []).append(key)
        self.rates_hz = list(self._groups)
        copied = {key[1] for keys in self._groups.values() for key in keys}
        ignored = {channel.label for part, _ in recording.streamed for channel in part.file.ignored}
        if dropped := sorted(ignored - copied):
            recording.note(
                f"not copied: {', '.join(map(repr, dropped[:8]))}{' and more' * (len(dropped) > 8)}"
            )

    def signals(self, record_s: float) -> Iterator[EdfSignal]:
        """What to declare, in the order in which `reader` gives the samples."""
        for rate_hz, keys in self._groups.items():
            written_hz = _per_record(rate_hz, record_s) / record_s
            if abs(written_hz / rate_hz - 1) > 1e-5:
                self._recording.note(
                    f"signals at {rate_hz:g} Hz are resampled to {written_hz:g} Hz, to fill records"
                )
            for key in keys:
                yield EdfSignal(key[1], written_hz, *self._range(key), key[2], self._digital(key))

    def reader(self, start_s: float | None, length: int) -> Callable[[Stretch], list[Samples]]:
        """Gives each signal's samples for the next stretch of the copy's EEG.

        Args:
            start_s: Where the run to read starts. None gives zeros.
            length: The EEG samples in a record.
        """
        taps, record_s = [], length / RATE_HZ
        for rate_hz, keys in self._groups.items():
            own = _per_record(rate_hz, record_s)
            to_hz = rate_hz if abs(own / record_s / rate_hz - 1) <= 1e-5 else own / record_s
            pieces = () if start_s is None else self._pieces(keys, start_s)
            taps.append((Tap(resampled(pieces, len(keys), rate_hz, to_hz), len(keys)), own))
        return lambda eeg: [
            row
            for tap, own in taps
            for row in tap.take(eeg.end * own // length - eeg.start * own // length)
        ]

    def _pieces(self, keys: list[_Key], start_s: float) -> Iterator[Samples]:
        stream_hz, runs = self._recording.info.rate_hz, self._recording.runs
        near = bisect_right(runs, start_s * stream_hz, key=lambda run: run.start)
        run = min(
            runs[max(near - 1, 0) : near + 1], key=lambda run: abs(run.start - start_s * stream_hz)
        )
        given = 0
        for index in range(
            bisect_right(self._stretches, run.start - 1, key=lambda s: s.place.start),
            len(self._stretches),
        ):
            stretch = self._stretches[index]
            if stretch.place.start >= run.end:
                return
            at = round((stretch.place.start - run.start) / stream_hz * keys[0][0])
            for piece in stretch.file.read([stretch.signals[key] for key in keys], stretch.records):
                yield piece[:, max(0, given - at) :]  # Files may just overlap.
                at += piece.shape[1]
                given = max(given, at)

    def _digital(self, key: _Key) -> tuple[int, int] | None:
        """The files' own integers, where they agree and fit: the copy is then exact."""
        scales = {(s.signals[key].physical, s.signals[key].digital) for s in self._stretches}
        low, high = next(iter(scales))[1]
        fits = len(scales) == 1 and -self._limit <= low < high < self._limit
        return (int(low), int(high)) if fits and low.is_integer() and high.is_integer() else None

    def _range(self, key: _Key) -> tuple[float, float]:
        if self._digital(key):
            return self._stretches[0].signals[key].physical
        low, high = np.inf, -np.inf
        for stretch in self._stretches:
            for piece in stretch.file.read([stretch.signals[key]], stretch.records):
                low, high = min(low, float(piece.min())), max(high, float(piece.max()))
        # Eight characters hold six digits of a limit.
        margin = 2e-5 * max(abs(low), abs(high), 1)
        return max(low - margin, -9_999_999), min(high + margin, 99_999_999)


def _per_record(rate_hz: float, record_s: float) -> int:
    return max(1, round(rate_hz * record_s))


def _copyable(file: EdfFile) -> dict[_Key, SignalHeader]:
    found: dict[_Key, SignalHeader] = {}
    for signal in file.other_signals:
        # A repeated electrode would stand raw among the cleaned ones.
        if signal.per_record and np.isfinite(signal.gain) and not electrodes_of(signal.label):
            twins = sum(key[1] == signal.label for key in found)
            found[file.rate_of(signal.per_record), signal.label, signal.unit, twins] = signal
    return found
