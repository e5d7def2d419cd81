"""The rate of a text recording, and the samples that it lost, from its time stamps and counter."""

from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_FILE_RATE_HZ, MAX_SPAN_S

Column = NDArray[np.float64]

_USUAL_HZ = (64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048)
_LONGEST_BURST_S = 0.77  # Stamps that are made on arrival bunch, up to half a second apart.
_WRAP = 256


class Timing:
    """Judged from the first rows; ``stamps`` and ``counters`` are those columns, if there are any.

    Args:
        stated_hz: What the user or the file says that the rate is.
    """

    def __init__(
        self,
        path: Path,
        stamps: Column | None,
        counters: Column | None,
        stated_hz: float | None,
        stamp_unit: str,
    ) -> None:
        self._path = path
        self.start: datetime | None = None
        self._unit_s = 0.0  # Of the stamps, or 0 when they say nothing.
        self._regular = False
        measured_hz = None
        if stamps is not None and np.isfinite(stamps).mean() > 0.9:
            measured_hz = self._measure(stamps[np.isfinite(stamps)], stamp_unit)
        rate_hz = stated_hz or (measured_hz and _nominal(measured_hz, exact=self._regular))
        if not rate_hz or not 1 <= rate_hz <= MAX_FILE_RATE_HZ:
            raise RecordingError(f"{path} does not show its sampling rate: give --rate HZ")
        if measured_hz and abs(measured_hz / rate_hz - 1) > 0.05:
            raise RecordingError(
                f"{path} is said to be sampled at {rate_hz:g} Hz, but its time stamps give "
                f"{measured_hz:.4g} Hz: give the right --rate, or remove the wrong time stamps"
            )
        self.rate_hz: float = rate_hz
        self._step = 0  # Of the counter, or 0 when it says nothing.
        # Only a Cyton's counter is known to wrap at 256.
        if counters is not None and len(counters) > 1 and rate_hz in (125, 250):
            steps = np.diff(np.nan_to_num(counters, posinf=0, neginf=0).clip(0, _WRAP)) % _WRAP
            self._step = next((step for step in (1, 2) if np.mean(steps == step) > 0.8), 0)

    def lost(self, stamps: Column | None, counters: Column | None, count: int) -> NDArray[np.int64]:
        """The samples that are missing between each two of ``count`` consecutive rows."""
        lost = np.zeros(count - 1)
        if self._step and counters is not None:
            steps = np.nan_to_num(np.diff(counters.clip(0, _WRAP)), nan=self._step) % _WRAP
            lost = np.maximum(steps // self._step - 1, 0)
        if self._unit_s and stamps is not None:
            steps_s = np.nan_to_num(np.diff(stamps.clip(-1e20, 1e20)) * self._unit_s)
            if (steps_s < -_LONGEST_BURST_S).any() or (steps_s > MAX_SPAN_S).any():
                raise self._disorder()
            by_time = np.rint(steps_s * self.rate_hz) - 1
            if self._step:
                turn = _WRAP // self._step
                lost += turn * np.maximum(np.floor((by_time - lost) / turn + 0.25), 0)
            else:
                lost = np.where(
                    self._regular | (steps_s > _LONGEST_BURST_S), np.maximum(by_time, 0), 0
                )
        return lost.astype(np.int64)

    def _disorder(self) -> RecordingError:
        return RecordingError(
            f"the time stamps of {self._path} jump back, or by years: sort the rows by time, or "
            "split the file there"
        )

    def _measure(self, stamps: Column, unit: str) -> float | None:
        if len(stamps) < 3 or np.abs(stamps).max() > 1e20:
            return None
        steps = np.diff(stamps)
        if stamps[-1] < stamps[0]:
            raise self._disorder()
        typical = float(np.sort(steps)[len(steps) // 2])
        self._regular = bool(typical > 0 and steps.min() > 0.45 * typical)
        unit_s = next(
            (scale for scale in (1, 1e-3, 1e-6, 1e-9) if 9e8 < stamps[0] * scale < 5e9), 0
        )
        if unit_s:
            epoch = datetime(1970, 1, 1, tzinfo=timezone.utc)
            self.start = epoch + timedelta(seconds=float(stamps[0]) * unit_s)
        elif unit.lower() in ("ms", "msec", "milliseconds"):
            unit_s = 1e-3
        elif typical == 1:
            return None  # Sample numbers, or milliseconds at 1 kHz.
        else:
            unit_s = 1e-3 if (typical if self._regular else steps.mean()) > 0.04 else 1
        kept = steps[steps < (1.6 * typical if self._regular else _LONGEST_BURST_S / unit_s)]
        if steps.min() * unit_s < -_LONGEST_BURST_S:
            raise self._disorder()
        # A short stretch of stamps that were made on arrival says little.
        if kept.sum() * unit_s <= (1e-9 if self._regular else 2.0):
            return None
        self._unit_s = unit_s
        return len(kept) / float(kept.sum() * unit_s)


def _nominal(measured_hz: float, *, exact: bool) -> float:
    """The rate that the amplifier was set to, which its clock and the computer's only approach."""
    usual_hz = min(_USUAL_HZ, key=lambda hz: abs(hz - measured_hz))
    for rate_hz, tolerance in ((usual_hz, 0.003 if exact else 0.04), (round(measured_hz), 2e-4)):
        if abs(rate_hz / measured_hz - 1) <= tolerance:
            return float(rate_hz)
    return round(measured_hz, 2)
