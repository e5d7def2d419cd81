"""A patient's windows after one front end. The values may be on disk; the index is in memory."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.frontends import Feature
from device_runtime.stream import Samples

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

IN_MEMORY_BYTES = 512 * 10**6


@dataclass(frozen=True)
class RowFile:
    """Float32 rows in a file. They are read, not mapped: mapped pages count as our memory."""

    path: Path
    shape: tuple[int, ...]

    def __getitem__(self, rows: Rows) -> Samples:
        values = np.empty((len(rows), *self.shape[1:]), np.float32)
        with self.path.open("rb", buffering=0) as file:
            for row, value in zip(rows, values, strict=True):
                file.seek(int(row) * value.nbytes)
                if file.readinto(value.data) != value.nbytes:
                    raise OSError(f"{self.path} is truncated: delete its folder, and run again")
        return values


def open_rows(path: Path, shape: tuple[int, ...]) -> Samples | RowFile:
    """The rows of a file: as an array if they are few, or else read on demand."""
    if 4 * math.prod(shape) > IN_MEMORY_BYTES:
        return RowFile(path, shape)
    return np.fromfile(path, np.float32).reshape(shape)


@dataclass(frozen=True, eq=False)
class Windows:
    """Every window that the chain reported, in order. A *row* is an index into ``t``.

    Attributes:
        t: Each window's end, a multiple of ``window_s``.
        spoilt_since_s: NaN, or from when the firing power takes back the windows before this.
        values: Shape (usable windows, channels, features, steps).
        waveform_hz: If the steps are samples of the signal, their rate.
    """

    channels: tuple[str, ...]
    features: tuple[Feature, ...]
    window_s: float
    t: Floats
    usable: Mask
    spoilt_since_s: Floats
    values: Samples | RowFile
    waveform_hz: float | None = None

    @property
    def steps(self) -> int:
        """Steps in one window."""
        return int(self.values.shape[-1])

    @cached_property
    def trusted(self) -> Mask:
        """Usable, and not in the margin before a defect."""
        trusted = self.usable.copy()
        for row in np.flatnonzero(~np.isnan(self.spoilt_since_s)):
            trusted[np.searchsorted(self.t, self.spoilt_since_s[row], "right") : row] = False
        return trusted

    def read(self, rows: Rows) -> Samples:
        """The values of usable windows, shape (rows, channels, features, steps)."""
        return self.values[self._stored_at[rows]]

    @cached_property
    def _stored_at(self) -> Rows:
        return np.cumsum(self.usable, dtype=np.intp) - 1


def spread_over(rows: Rows, most: int) -> Rows:
    """At most ``most`` of ``rows``, evenly spaced."""
    if len(rows) <= most:
        return rows
    return rows[np.linspace(0, len(rows) - 1, max(most, 1)).round().astype(np.intp)]
