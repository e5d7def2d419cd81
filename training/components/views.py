"""The three views of a component that an expert looks at, as the network takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.signal import welch

from device_runtime.dsp.electrodes import position
from device_runtime.errors import InputError
from device_runtime.stream import RATE_HZ, Samples
from training.components.decomposition import Decomposition, Floats

STRETCH = 10 * RATE_HZ
STRETCHES = 6
MAP_PIXELS = 16

_MAP_RADIUS = 1.1  # Of the outermost electrode's.
_LARGEST = 12  # Standard deviations.
_SPECTRUM_DB = 40


@dataclass(frozen=True, eq=False)
class Views:
    """One row for each component. None of them depends on its scale.

    Attributes:
        series: Shape (components, `STRETCHES`, `STRETCH`), spread over the recording.
        spectrum: Shape (components, 100): log power from 1 to 100 Hz, with its peak at 1.
        scalp: Shape (components, 16, 16), average-referenced, nose up, with a peak of ±1.
    """

    series: NDArray[np.float16]
    spectrum: Samples
    scalp: Samples
    artefact: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.artefact)

    def take(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> "Views":
        """Some of the components."""
        return Views(*(getattr(self, field.name)[keep] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Views"]) -> "Views":
        """Several as one."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def views_of(found: Decomposition) -> Views:
    """With the decomposition's own labels."""
    sources = found.sources / found.sources.std(axis=1, keepdims=True)
    if sources.shape[1] < STRETCH:
        raise InputError(f"a component needs {STRETCH // RATE_HZ} s: give a longer recording")
    starts = np.linspace(0, sources.shape[1] - STRETCH, STRETCHES).astype(int)
    series = sources[:, starts[:, None] + np.arange(STRETCH)].clip(-_LARGEST, _LARGEST)
    power = welch(sources, RATE_HZ, nperseg=RATE_HZ)[1][:, 1:101]
    below_peak_db = 10 * np.log10(power / power.max(axis=1, keepdims=True) + 1e-12)
    spectrum = 1 + 2 * np.maximum(below_peak_db, -_SPECTRUM_DB) / _SPECTRUM_DB
    scalp = _scalp_maps(found.fields_uv, found.channels)
    return Views(series.astype(np.float16), spectrum.astype(np.float32), scalp, found.artefact)


def _scalp_maps(fields_uv: Floats, channels: Sequence[str]) -> Samples:
    places = [position(name) for name in channels]
    if unplaced := [name for name, at in zip(channels, places, strict=True) if at is None]:
        raise InputError(f"no place is known for {', '.join(unplaced)}: leave it out of the ICA")
    xy = np.array(places)
    radius = _MAP_RADIUS * max(1, np.hypot(*xy.T).max())
    x, y = np.meshgrid(*[np.linspace(-radius, radius, MAP_PIXELS)] * 2)
    pixels = np.column_stack((x.ravel(), -y.ravel()))
    maps = RBFInterpolator(xy, fields_uv.T - fields_uv.mean(axis=1), kernel="linear")(pixels).T
    maps *= np.hypot(*pixels.T) <= radius
    maps /= np.abs(maps).max(axis=1, keepdims=True)
    return np.asarray(maps.reshape(-1, MAP_PIXELS, MAP_PIXELS), np.float32)
