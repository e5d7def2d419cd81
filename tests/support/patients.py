"""Small simulated patients, with SPH, SOP and spacing shrunk to match."""

from dataclasses import replace
from functools import cache

import numpy as np

from device_runtime.frontends import Feature
from device_runtime.stream import Block
from training.prediction.data.patient import open_patient
from training.prediction.data.windows import Windows
from training.prediction.settings import Settings
from training.simulation import SimulatedPatient

SHORT = Settings(
    sph_s=60, sop_s=300, spacing_s=1200, denoise=False, options={"members": 1}, trust_onsets=True
)
SHORT_FLAGS = ["--sph-minutes", "1", "--sop-minutes", "5", "--spacing-minutes", "20"]


def short(**changes):
    options = {**SHORT.options, **changes.pop("options", {})}
    return replace(SHORT, options=options, **changes)


def small_source(seed=1, seizures=5, channels=("F7", "F8"), preictal="strong"):
    return SimulatedPatient(
        seed,
        seizures=seizures,
        channels=channels,
        preictal=preictal,
        spacing_s=1800,
        preictal_s=420,
    )


@cache
def small_patient(*args, **kwargs):
    return open_patient(small_source(*args, **kwargs))


class Altered:
    """A source whose channels are reversed, and multiplied by `gain`, after a time."""

    def __init__(self, source, after_s, gain):
        self.info, self.seizures = source.info, source.seizures
        self._source, self._first, self._gain = source, round(after_s * source.info.rate_hz), gain

    def blocks(self):
        for block in self._source.blocks():
            samples, first = block.samples_uv.copy(), max(0, self._first - block.start)
            samples[:, first:] = self._gain * samples[::-1, first:]
            yield Block(block.start, samples)


def plain_windows(t, usable=None, values=None, window_s=10):
    """Windows of one channel and one feature, which by default is the time."""
    t = np.asarray(t, float)
    usable = np.ones(len(t), bool) if usable is None else np.asarray(usable)
    values = t[usable].reshape(-1, 1, 1, 1) if values is None else values
    names = tuple(f"C{index}" for index in range(values.shape[1]))
    features = tuple(Feature(f"f{index}") for index in range(values.shape[2]))
    spoilt = np.full(len(t), np.nan)
    return Windows(names, features, window_s, t, usable, spoilt, values.astype(np.float32))
