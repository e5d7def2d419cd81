"""What a denoiser keeps and removes. Each measure gives one value for each case that it finds."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from benchmarks.support.alternatives import Cleaner
from device_runtime.dsp.chain import clean_array
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.denoising import brain, waves
from training.denoising.corpus import Corpus
from training.denoising.draws import Rng, add_at, excerpt, log_uniform
from training.denoising.head import ELECTRODES, montage
from training.denoising.metrics import power_kept
from training.denoising.mixing import SETTLE_S, Mixture, mix

SEED = 2024
_SCORED = np.s_[:, SETTLE_S * RATE_HZ :]
_EPOCH = 30 * RATE_HZ
_WAVES = 60
Pair = tuple[Samples, Samples]


def _all(corpus: Corpus, kind: str) -> Iterator[Samples]:
    return chain(*corpus.arrays.get(kind, {}).values())


def _info(channels: Sequence[str]) -> StreamInfo:
    return StreamInfo(tuple(channels), RATE_HZ)


def _nights(corpus: Corpus, channels: Sequence[str], rng: Rng) -> Iterator[Samples]:
    """Every channel of every night, that many at a time. Too few are spread over the head."""
    for night in _all(corpus, "night"):
        count = len(channels)
        if count > len(night):
            yield brain.spread(night, montage(channels, "ears"), rng) * night.std()
        else:
            starts = {min(start, len(night) - count) for start in range(0, len(night), count)}
            yield from (night[start : start + count] for start in sorted(starts))


def sleep_kept(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> list[float]:
    """The 0.5-2 Hz power of each 30 s of N2 and N3."""
    kept = []
    for night in _nights(corpus, channels, np.random.default_rng(SEED)):
        after, before = cleaner(night, _info(channels)), clean_array(night, _info(channels))
        for start in range(0, night.shape[1] - _EPOCH + 1, _EPOCH):
            epoch = np.s_[:, start : start + _EPOCH]
            kept.append(power_kept(after[epoch], before[epoch], 0.5, 2))
    return kept


def _height_kept(
    cleaner: Cleaner, channels: Sequence[str], background: Samples, wave: Samples
) -> float:
    """Peak to peak, on the wave's strongest channel, when it is added near the end."""
    samples, start = background.copy(), background.shape[1] - 5 * RATE_HZ
    add_at(samples, start, wave)
    strength = np.abs(wave).max(axis=0)
    first, last = np.flatnonzero(strength > 0.3 * strength.max())[[0, -1]] + start
    where = np.abs(wave).max(axis=1).argmax(), slice(first, last + RATE_HZ // 8)
    after, before = (each(samples, _info(channels))[where] for each in (cleaner, clean_array))
    return float(np.ptp(after) / np.ptp(before))


def k_complexes_kept(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> list[float]:
    """Synthetic ones with a trough of 75 to 200 µV, each added to half a minute of real sleep."""
    rng, view = np.random.default_rng(SEED), montage(channels, "ears")
    nights, kept = list(_nights(corpus, channels, rng)), []
    for index in range(_WAVES if nights else 0):
        field = brain.field(view, rng, 0.9, 2.5, reach=0.6)
        wave = field / field.max() * log_uniform(rng, 75, 200) * waves.k_complex(rng)
        sleep = excerpt(nights[index % len(nights)], _EPOCH, rng)
        kept.append(_height_kept(cleaner, channels, sleep, wave))
    return kept


def spikes_kept(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> list[float]:
    """Synthetic ones of 60 to 300 µV, each added to half a minute of real waking EEG."""
    rng, view, kept = np.random.default_rng(SEED), montage(channels, "ears"), []
    for _ in range(_WAVES):
        field = brain.field(view, rng, 0.4, 1.5)
        wave = field / field.max() * log_uniform(rng, 60, 300) * waves.spike(rng)
        awake = brain.awake(corpus, view, _EPOCH, rng, augment=False)
        kept.append(_height_kept(cleaner, channels, awake, wave))
    return kept


def seizures_kept(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> list[float]:
    """The 2-12 Hz power of whole recorded seizures. Bipolar pairs count at 1 and 2 channels."""
    rows, info = [ELECTRODES.index(name) for name in channels], _info(channels)
    found = [x[rows] for x in _all(corpus, "seizure")]
    found += [x[: len(rows)] for x in _all(corpus, "bipolar_seizure") if len(x) >= len(rows)]
    return [power_kept(cleaner(x, info), clean_array(x, info), 2, 12) for x in found]


def blinks_left(corpus: Corpus, cleaner: Cleaner, channels: Sequence[str]) -> list[float]:
    """The share of the eye component's amplitude that is still there, in real recordings."""
    rows, info, shares = [ELECTRODES.index(name) for name in channels], _info(channels), []
    for pair in _all(corpus, "blinking"):
        rest, eyes = (part[rows] for part in np.split(pair, 2))
        left, whole = cleaner(rest + eyes, info) - clean_array(rest, info), clean_array(eyes, info)
        shares.append(float(np.vdot(left, whole) / np.vdot(whole, whole)))
    return shares


def draw_mixtures(
    corpus: Corpus, channels: Sequence[str], count: int, kinds: Sequence[str] | None = None
) -> list[Mixture]:
    """The same ones every time."""
    rng = np.random.default_rng((SEED, len(channels)))
    return [mix(corpus, channels, rng, kinds=kinds) for _ in range(count)]


def cleaned(
    cleaner: Cleaner, channels: Sequence[str], mixtures: Sequence[Mixture], gain: float = 1
) -> list[Pair]:
    """Each result from a cold start, and its target: the clean EEG through the same filters."""
    pairs = []
    for mixture in mixtures:
        info = StreamInfo(tuple(channels), RATE_HZ, mixture.mains_hz)
        found = cleaner(mixture.clean_uv + np.float32(gain) * mixture.artefact_uv, info)
        pairs.append((found[_SCORED], clean_array(mixture.clean_uv, info)[_SCORED]))
    return pairs


def median(measure: Callable[[Samples, Samples], float], pairs: Sequence[Pair]) -> float:
    """Over results and their targets."""
    return float(np.median([measure(*pair) for pair in pairs]))
