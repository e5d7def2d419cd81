"""Filtered pairs of clean EEG and artefact, held in memory for fitting."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.iir import IirFilter
from device_runtime.stream import RATE_HZ, Samples
from training.denoising.corpus import Corpus
from training.denoising.head import ELECTRODES, LAYOUTS
from training.denoising.mixing import SETTLE_S, Eeg, mix

_COUNTS = (1, 2, 2, 4, 4, 8, 8, 19)
# Each kind of EEG: its share of the examples, and the share of those with nothing added.
_SHARES: dict[Eeg, tuple[float, float]] = {
    "clean": (0.4, 0.15),
    "seizure": (0.35, 0.6),
    "blinking": (0.25, 0.7),
}
_FLOAT16_MAX = 60_000


class Examples:
    """Arrays of shape (2, channels, n), clean then artefact, grouped by channel count."""

    def __init__(self, pairs: Iterable[Samples]) -> None:
        self.groups: dict[int, list[NDArray[np.float16]]] = defaultdict(list)
        for pair in pairs:
            half = pair.clip(-_FLOAT16_MAX, _FLOAT16_MAX).astype(np.float16)
            self.groups[pair.shape[1]].append(half)

    def __iter__(self) -> Iterator[tuple[Samples, Samples]]:
        """Each example as noisy and clean."""
        for group in self.groups.values():
            for pair in group:
                clean, artefact = pair.astype(np.float32)
                yield clean + artefact, clean

    def batch(
        self, rng: np.random.Generator, size: Callable[[int], int], n: int
    ) -> NDArray[np.float16]:
        """Shape (examples, 2, channels, n), with ``size(channels)`` examples."""
        groups = list(self.groups.items())
        weights = np.array([len(group) * channels**0.5 for channels, group in groups])
        channels, group = groups[rng.choice(len(groups), p=weights / weights.sum())]
        chosen = [group[i] for i in rng.integers(len(group), size=size(channels))]
        starts = rng.integers(chosen[0].shape[-1] - n + 1, size=len(chosen))
        return np.stack([pair[..., s : s + n] for pair, s in zip(chosen, starts, strict=True)])


def mixed_pairs(
    corpus: Corpus, count: int, seed: int, electrodes: Sequence[str] | None, *, augment: bool
) -> Iterator[Samples]:
    """Mixtures through the device's filters, on the given electrodes or on ever different ones."""
    rng = np.random.default_rng(seed)
    filters: dict[tuple[int, float], IirFilter] = {}
    for _ in range(count):
        eeg = list(_SHARES)[rng.choice(len(_SHARES), p=[share for share, _ in _SHARES.values()])]
        untouched = rng.random() < _SHARES[eeg][1]
        chosen = electrodes or _draw_electrodes(rng)
        kinds = () if untouched else None
        mixture = mix(corpus, chosen, rng, kinds=kinds, eeg=eeg, augment=augment)
        both = np.concatenate((mixture.clean_uv, mixture.artefact_uv))
        key = len(both), mixture.mains_hz
        if key not in filters:
            filters[key] = IirFilter(*key)
        filtered = filters[key].push(both)
        filters[key].finish()
        yield filtered[:, SETTLE_S * RATE_HZ :].reshape(2, len(chosen), -1)


def _draw_electrodes(rng: np.random.Generator) -> Sequence[str]:
    count = _COUNTS[rng.integers(len(_COUNTS))]
    if count in LAYOUTS and rng.random() < 0.3:
        return LAYOUTS[count]
    return [ELECTRODES[i] for i in rng.choice(len(ELECTRODES), count, replace=False)]
