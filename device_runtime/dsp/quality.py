"""Each channel's signal quality, judged on the raw samples one second at a time."""

import math
from dataclasses import dataclass
from enum import IntFlag
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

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
        self._rate_hz = rate_hz
        rails = np.array(info.rails_uv or [(-np.inf, np.inf)] * len(self._names), np.float64)
        width = np.nan_to_num(np.ptp(rails, axis=1, keepdims=True), posinf=0.0)
        self._floor_uv = rails.min(axis=1, keepdims=True) + 1e-4 * width
        self._ceiling_uv = rails.max(axis=1, keepdims=True) - 1e-4 * width
        self._pop_uv = np.array([[FRONTAL_POP_UV if "Fp" in n else POP_UV] for n in self._names])
        self._last_seen_s: dict[Defect, dict[int, int]] = {}
        self._reported: dict[Defect, set[int]] = {}
        self.restart(0)

    def restart(self, position: int) -> None:
        """Continue at sample ``position``, after a gap. A part of a second is not judged."""
        self._second = math.ceil(position / self._rate_hz)
        self._skip = self._sample(self._second) - position
        self._waiting: list[Samples] = []
        self._missing: list[NDArray[np.bool_]] = []
        self._level_uv: NDArray[np.float64] | None = None
        self._amplitude_uv: Samples | None = None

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
        self, samples: Samples, missing: NDArray[np.bool_]
    ) -> tuple[list[BadSecond], list[Fault]]:
        """Take finite samples, shape (channels, n), and which of them stand in for missing ones."""
        skip = min(self._skip, samples.shape[1])
        self._skip -= skip
        self._waiting.append(samples[:, skip:])
        self._missing.append(missing[:, skip:])
        origin = self._sample(self._second)
        end = origin + sum(part.shape[1] for part in self._waiting)
        count = end * self._rate_hz.denominator // self._rate_hz.numerator - self._second
        if count <= 0:
            self._waiting[-1] = self._waiting[-1].copy()  # The caller may reuse its buffer.
            return [], []
        samples, missing = np.hstack(self._waiting), np.hstack(self._missing)
        tenths = np.arange(self._second * _BINS, (self._second + count) * _BINS + 1)
        edges = -(-tenths * self._rate_hz.numerator // (_BINS * self._rate_hz.denominator)) - origin
        used = edges[-1]
        self._waiting, self._missing = [samples[:, used:].copy()], [missing[:, used:].copy()]
        defects = self._judge(samples[:, :used], missing[:, :used], edges)
        first, self._second = self._second, self._second + count
        if not self._last_seen_s and not defects.any():
            return [], []
        bad, faults = [], []
        for start_s, column in enumerate(defects.T, first):
            if column.any():
                bad.append(BadSecond(start_s, column))
            faults += self._track(start_s, column)
        return bad, faults

    def _sample(self, second: int) -> int:
        return -(-second * self._rate_hz.numerator // self._rate_hz.denominator)

    def _judge(
        self, samples: Samples, missing: NDArray[np.bool_], edges: NDArray[np.int64]
    ) -> NDArray[np.uint8]:
        """The `Defect` bits, shape (channels, seconds), of bins that begin at ``edges``."""
        shape, starts = (len(samples), -1, _BINS), edges[:-1]
        high = np.maximum.reduceat(samples, starts, axis=1).reshape(shape)
        low = np.minimum.reduceat(samples, starts, axis=1).reshape(shape)
        sums = np.add.reduceat(samples, starts, axis=1).astype(np.float64)
        mean = (sums / (edges[1:] - starts)).reshape(shape)
        level = mean.sum(axis=2) / _BINS
        # Against the second before, which takes out the offset and sees a step at the edge.
        first = level[:, :1] if self._level_uv is None else self._level_uv
        before = np.concatenate((first, level[:, :-1]), axis=1)
        top, bottom = high.max(axis=2), low.min(axis=2)
        self._level_uv, self._amplitude_uv = level[:, -1:], top[:, -1] - bottom[:, -1]

        flat = (high - low < FLAT_UV).sum(axis=2) >= _BINS // 2
        railed = (low.max(axis=2) >= self._ceiling_uv) | (high.min(axis=2) <= self._floor_uv)
        railed |= flat & (np.abs(level) > UNKNOWN_RAIL_UV)
        defects = np.zeros(level.shape, np.uint8)
        # One name for each second: the later line is the likelier cause of the earlier ones.
        defects[np.abs(mean - before[..., None]).max(axis=2) > self._pop_uv] = Defect.POP
        defects[np.maximum(top - before, before - bottom) > PEAK_UV] = Defect.PEAK
        defects[flat] = Defect.FLAT
        defects[railed] = Defect.RAILED
        if missing.any():
            defects[np.logical_or.reduceat(missing, starts[::_BINS], axis=1)] = Defect.NAN
        return defects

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


def _code(defect: Defect) -> FaultCode:
    return FaultCode[str(defect.name)]
