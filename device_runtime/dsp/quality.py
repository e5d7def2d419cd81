"""Each channel's signal quality, judged one second at a time."""

from dataclasses import dataclass
from enum import IntFlag
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.quality_content import ContentCheck
from device_runtime.events import Fault, FaultCode
from device_runtime.stream import Samples, StreamInfo

FLAT_UV = 0.1
PEAK_UV = 5000.0
POP_UV = 500.0
FRONTAL_POP_UV = 1000.0
"""An ordinary blink can pass 500 µV at Fp1 and Fp2."""
UNKNOWN_RAIL_UV = 50_000.0
"""Where the rails are not known, a channel that is flat beyond this counts as railed."""
CLEAR_AFTER_S = 5
"""Good seconds that end a fault, so that a loose electrode is one fault and not a hundred."""

_BINS = 10  # The mean of a tenth of a second is a low-pass near 5 Hz.


class Defect(IntFlag):
    """What is wrong with one second of one channel. Each has the fault code of its name."""

    NAN = 1
    FLAT = 2
    RAILED = 4
    PEAK = 8
    POP = 16
    NO_EEG = 32


_DEAD = int(Defect.NAN | Defect.FLAT | Defect.RAILED)


@dataclass(frozen=True)
class BadSecond:
    """The second that begins at ``start_s``, with the `Defect` bits of each channel."""

    start_s: int
    defects: NDArray[np.uint8]


@dataclass(frozen=True)
class ElectrodeSignal:
    """One channel over the last second: peak to peak (None before any data) and its fault."""

    name: str
    amplitude_uv: float | None
    fault: FaultCode | None


class QualityMonitor:
    """Finds bad seconds, and turns runs of them into faults."""

    def __init__(self, info: StreamInfo, rate_hz: Fraction) -> None:
        self._names = info.channels
        self._samples, self._per_s = rate_hz.numerator, rate_hz.denominator
        rails = np.array(info.rails_uv or [(-np.inf, np.inf)] * len(self._names), np.float64)
        width = np.nan_to_num(np.ptp(rails, axis=1, keepdims=True), posinf=0.0)
        self._floor_uv = rails.min(axis=1, keepdims=True) + 1e-4 * width
        self._ceiling_uv = rails.max(axis=1, keepdims=True) - 1e-4 * width
        self._pop_uv = np.array([[FRONTAL_POP_UV if "Fp" in n else POP_UV] for n in self._names])
        self._content = ContentCheck(len(self._names), float(rate_hz))
        self._last_seen_s: dict[Defect, dict[int, int]] = {}
        self._reported: dict[Defect, set[int]] = {}
        self.restart(0)

    def restart(self, position: int) -> None:
        """Continue at sample ``position``, after a gap. A part of a second is not judged."""
        self._second = -(-position * self._per_s // self._samples)
        self._position = self._waiting_from = position
        self._due = self._sample(self._second + 1)
        self._waiting: list[Samples] = []
        self._missing: list[tuple[int, NDArray[np.bool_]]] = []
        self._level_uv: NDArray[np.float64] | None = None
        self._amplitude_uv: Samples | None = None
        self._content.restart()

    @property
    def electrodes(self) -> list[ElectrodeSignal]:
        """Each channel now."""
        signals = []
        for index, name in enumerate(self._names):
            codes = [_code(d) for d in Defect if index in self._last_seen_s.get(d, ())]
            amplitude = None if self._amplitude_uv is None else float(self._amplitude_uv[index])
            signals.append(ElectrodeSignal(name, amplitude, codes[0] if codes else None))
        return signals

    def push(
        self, samples: Samples, missing: NDArray[np.bool_] | None
    ) -> tuple[list[BadSecond], list[Fault]]:
        """Take finite samples, shape (channels, n), and which stand in for missing ones, if any."""
        if missing is not None:
            self._missing.append((self._position, missing))
        self._position += samples.shape[1]
        if self._position < self._due:
            self._waiting.append(samples.copy())  # The caller may reuse its buffer.
            return [], []
        if self._waiting:
            samples = np.concatenate((*self._waiting, samples), axis=1)
        first, self._second = self._second, self._position * self._per_s // self._samples
        starts = [self._sample(second) for second in range(first, self._second + 1)]
        samples = samples[:, starts[0] - self._waiting_from :]
        used = starts[-1] - starts[0]
        self._waiting = [samples[:, used:].copy()] if used < samples.shape[1] else []
        self._waiting_from, self._due = starts[-1], self._sample(self._second + 1)
        defects = self._judge(samples[:, :used], first, starts)
        if self._missing:
            self._mark_missing(defects, starts)
        bad, faults, spoilt = [], [], np.count_nonzero(defects)
        for index, (start, end) in enumerate(pairwise(starts)):
            column, dead = defects[:, index], None
            if spoilt:
                dead = column & _DEAD > 0
            self._content.push(samples[:, start - starts[0] : end - starts[0]], dead)
            if self._content.empty is not None:
                column[self._content.empty & np.isin(column, (0, Defect.POP))] = Defect.NO_EEG
            elif not spoilt and not self._last_seen_s:
                continue
            if column.any():
                bad.append(BadSecond(first + index, column))
            faults += self._track(first + index, column)
        return bad, faults

    def _sample(self, second: int) -> int:
        return -(-second * self._samples // self._per_s)

    def _judge(self, samples: Samples, first: int, starts: list[int]) -> NDArray[np.uint8]:
        """The `Defect` bits, shape (channels, seconds), of the seconds that ``starts`` bound."""
        count = len(starts) - 1
        seconds = [start - starts[0] for start in starts[:-1]]
        edges, lengths = _bins(self._samples, self._per_s, first % self._per_s, count)
        top = np.maximum.reduceat(samples, seconds, axis=1)
        bottom = np.minimum.reduceat(samples, seconds, axis=1)
        mean = (np.add.reduceat(samples, edges, axis=1) / lengths).reshape(-1, count, _BINS)
        level = mean.sum(axis=2) / _BINS
        # Against the second before, which takes out the offset and sees a step at the edge.
        before = level[:, :1] if self._level_uv is None else self._level_uv
        if count > 1:
            before = np.concatenate((before, level[:, :-1]), axis=1)
        self._level_uv, self._amplitude_uv = level[:, -1:], top[:, -1] - bottom[:, -1]
        reach = np.maximum(top - before, before - bottom)
        defects = np.zeros(level.shape, np.uint8)
        # Nearly every second is plainly good, and this much shows it at a third of the cost.
        still = np.abs(samples.take(edges, 1) - samples.take(edges + 2, 1)) < FLAT_UV
        large = (reach > 0.99 * POP_UV) | (top >= self._ceiling_uv) | (bottom <= self._floor_uv)
        if not np.count_nonzero(large) and (
            np.count_nonzero(still) < _BINS // 2
            or still.reshape(mean.shape).sum(axis=2).max() < _BINS // 2
        ):
            return defects

        high = np.maximum.reduceat(samples, edges, axis=1).reshape(mean.shape)
        low = np.minimum.reduceat(samples, edges, axis=1).reshape(mean.shape)
        flat = (high - low < FLAT_UV).sum(axis=2) >= _BINS // 2
        railed = (low.max(axis=2) >= self._ceiling_uv) | (high.min(axis=2) <= self._floor_uv)
        railed |= flat & (np.abs(level) > UNKNOWN_RAIL_UV)
        # One name for each second: the later line is the likelier cause of the earlier ones.
        defects[np.abs(mean - before[..., None]).max(axis=2) > self._pop_uv] = Defect.POP
        defects[reach > PEAK_UV] = Defect.PEAK
        defects[flat] = Defect.FLAT
        defects[railed] = Defect.RAILED
        return defects

    def _mark_missing(self, defects: NDArray[np.uint8], starts: list[int]) -> None:
        for position, missing in self._missing:
            for index, (start, end) in enumerate(pairwise(starts)):
                part = missing[:, max(start - position, 0) : max(end - position, 0)]
                defects[part.any(axis=1), index] = Defect.NAN
        self._missing = [
            (at, part) for at, part in self._missing if at + part.shape[1] > starts[-1]
        ]

    def _track(self, second: int, defects: NDArray[np.uint8]) -> list[Fault]:
        for channel in np.flatnonzero(defects).tolist():
            self._last_seen_s.setdefault(Defect(int(defects[channel])), {})[channel] = second
        faults = []
        for defect, seen in sorted(self._last_seen_s.items()):
            for channel in [c for c, last_s in seen.items() if second - last_s >= CLEAR_AFTER_S]:
                del seen[channel]
            reported = self._reported.setdefault(defect, set())
            if seen.keys() <= reported and seen:
                continue
            reported.update(seen)
            names = tuple(self._names[channel] for channel in sorted(seen or reported))
            faults.append(Fault(second + 1.0, _code(defect), bool(seen), names))
            if not seen:
                del self._last_seen_s[defect], self._reported[defect]
        return faults


@lru_cache(maxsize=16)
def _bins(
    samples: int, per_s: int, first: int, count: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Where each tenth begins in ``count`` seconds from ``first``, and its length in samples."""
    edges = -(-np.arange(first * _BINS, (first + count) * _BINS + 1) * samples // (_BINS * per_s))
    return edges[:-1] - edges[0], np.diff(edges).astype(np.float64)


def _code(defect: Defect) -> FaultCode:
    return FaultCode[str(defect.name)]
