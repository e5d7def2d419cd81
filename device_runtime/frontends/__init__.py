"""What is computed from a window, in NumPy, before a predictor's network sees it.

Bundles name their front end, so what a released name computes never changes.
"""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from device_runtime.errors import BundleError
from device_runtime.stream import Samples

FRONT_ENDS = ("bands", "decimated", "energies", "shallow", "stft", "waveform")
"""Each is a module of this package that defines ``FRONT_END``."""


@dataclass(frozen=True)
class Feature:
    """One row of a front end's output. ``centre_hz`` is NaN unless it measures one band."""

    name: str
    centre_hz: float = math.nan


@dataclass(frozen=True)
class FrontEnd:
    """A function of one window that treats each channel alone.

    Attributes:
        extract: From a window (channels, samples) in µV at 256 Hz, and the bandwidth in Hz, to
            finite float32 values of shape (channels, features, steps).
        features: The rows that `extract` returns at a bandwidth.
        top_hz: The highest frequency that it uses.
        waveform_hz: If its steps are samples of the signal, their rate.
    """

    extract: Callable[[Samples, float], Samples]
    features: Callable[[float], tuple[Feature, ...]]
    top_hz: float = 100
    waveform_hz: float | None = None

    def bandwidth_hz(self, source_rate_hz: float) -> float:
        """How much of its range a source can fill."""
        return float(min(self.top_hz, source_rate_hz / 2))


def front_end(name: str) -> FrontEnd:
    """The front end called ``name``."""
    if name not in FRONT_ENDS:
        raise BundleError(f"this release has no front end {name!r}: upgrade seizure-advisor")
    found: FrontEnd = importlib.import_module(f"{__name__}.{name}").FRONT_END
    return found
