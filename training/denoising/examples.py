"""Filtered pairs of clean EEG and artefact, shape (2, channels, n), drawn from a corpus."""

from collections.abc import Iterator, Sequence

import numpy as np

from device_runtime.dsp.iir import IirFilter
from device_runtime.stream import RATE_HZ, Samples
from training.denoising.corpus import Corpus
from training.denoising.head import ELECTRODES, LAYOUTS
from training.denoising.mixing import Eeg, scene

SCENE = 48 * RATE_HZ
"""Samples in an example: enough for the network's memory to fill."""

_COUNTS = (1, 1, 1, 2, 2, 2, 2, 3, 4, 4, 4, 6, 8, 8, 19)
# Each kind of EEG: its share of the examples, and the share of those with nothing added.
_SHARES: dict[Eeg, tuple[float, float]] = {
    "clean": (0.37, 0.05),
    "sleep": (0.20, 0.6),
    "seizure": (0.25, 0.8),
    "blinking": (0.18, 0.7),
}


def mixed_pairs(
    corpus: Corpus, count: int, seed: int, electrodes: Sequence[str] | None
) -> Iterator[Samples]:
    """Scenes through the device's filters, on the given electrodes or on ever different ones."""
    filters: dict[tuple[int, float], IirFilter] = {}
    for index in range(count):
        rng = np.random.default_rng((seed, index))
        eeg = list(_SHARES)[rng.choice(len(_SHARES), p=[share for share, _ in _SHARES.values()])]
        untouched = rng.random() < _SHARES[eeg][1]
        chosen = electrodes or _draw_electrodes(rng)
        mixture = scene(corpus, chosen, SCENE, rng, eeg, untouched=untouched)
        both = np.concatenate((mixture.clean_uv, mixture.artefact_uv))
        key = len(both), mixture.mains_hz
        if key not in filters:
            filters[key] = IirFilter(*key)
        filtered = filters[key].push(both)
        filters[key].finish()
        yield filtered.reshape(2, len(chosen), -1)


def _draw_electrodes(rng: np.random.Generator) -> Sequence[str]:
    count = _COUNTS[rng.integers(len(_COUNTS))]
    if count in LAYOUTS and rng.random() < 0.3:
        return LAYOUTS[count]
    return [ELECTRODES[i] for i in rng.choice(len(ELECTRODES), count, replace=False)]
