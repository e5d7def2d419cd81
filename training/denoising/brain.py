"""What a denoiser must keep: waking EEG, sleep and seizures, as seen through a montage.

A ``view`` has shape (channels, 19), and results have shape (channels, n), in µV.
"""

from functools import cache

import numpy as np
from scipy import fft, signal

from device_runtime.stream import RATE_HZ, Samples
from training.denoising import waves
from training.denoising.corpus import Corpus
from training.denoising.draws import Rng, add_at, excerpt, faded, joined, log_uniform, played
from training.denoising.head import ELECTRODES, XY, Matrix, patch
from training.denoising.loading import band

Pair = tuple[Samples, Samples]
"""Brain activity, and the artefact that was recorded with it."""
_ICTAL_FROM_HZ = 1.5


@cache
def low_pass(hz: float) -> Matrix:
    """Second-order sections."""
    return np.asarray(signal.butter(8, hz, fs=RATE_HZ, output="sos"))


def field(view: Matrix, rng: Rng, narrowest: float, widest: float, reach: float = 1) -> Samples:
    """Shape (channels, 1): a source within ``reach`` of the vertex, 1 at its best electrode."""
    centre = XY[rng.integers(len(XY))] * reach + rng.normal(0, 0.1, 2)
    return (view @ patch(centre, rng.uniform(narrowest, widest)))[:, None].astype(np.float32)


def _tilted(samples: Samples, rng: Rng) -> Samples:
    """With another person's, or another amplifier's, balance of frequencies."""
    size = fft.next_fast_len(samples.shape[1], real=True)
    knots_hz, gains = (0.5, 1.5, 4, 9, 14, 25, 50), rng.normal(0, 0.3, 7)
    gain = np.exp(np.interp(fft.rfftfreq(size, 1 / RATE_HZ), knots_hz, gains), dtype=np.float32)
    return np.asarray(fft.irfft(fft.rfft(samples, size) * gain, size)[:, : samples.shape[1]])


def awake(corpus: Corpus, view: Matrix, n: int, rng: Rng, *, augment: bool) -> Samples:
    """One person's clean EEG. ``augment`` varies it, to stand for more people."""
    speed = log_uniform(rng, 0.7, 1.2) if augment and rng.random() < 0.5 else 1.0
    clean = joined(corpus.person("clean", rng), view, n, rng, speed)
    if corpus.has("gamma") and rng.random() < 0.5:
        # The cleanest set has nothing above 45 Hz: add real gamma, at 5 to 20% of the EEG.
        gamma = joined(corpus.person("gamma", rng), view, n, rng, rng.choice((1, 1.25)))
        clean += gamma * (log_uniform(rng, 0.05, 0.2) * clean.std() / gamma.std())
    return _tilted(clean, rng) if augment and rng.random() < 0.5 else clean


def spread(sources: Samples, view: Matrix, rng: Rng) -> Samples:
    """One source over the whole head and the rest in patches, with an RMS of 1 in all."""
    fields = np.hstack([field(view, rng, 0.5, 1.8) for _ in sources])
    fields[:, :1] = field(view, rng, 1.2, 3, reach=0.6) * rng.uniform(0.7, 3)
    seen: Samples = fields @ sources
    return seen / float(seen.std() + 1e-6)


def asleep(corpus: Corpus, view: Matrix, n: int, rng: Rng) -> Samples:
    """Sleepers are few, so their size, speed, balance and spread over the head all vary widely."""
    count, kind = min(len(view) + 1, 6), rng.choice(("sleep", "rhythm", ""), p=(0.65, 0.15, 0.2))
    quiet = awake(corpus, view, n, rng, augment=True)
    sleep: Samples
    if corpus.has(kind):
        stretches, speed = corpus.person(kind, rng), log_uniform(rng, 0.75, 1.35)
        first = int(rng.integers(len(stretches)))
        near = stretches[max(0, first - 10) : first + 10]  # Of about the same depth.
        rows = np.eye(len(near[0]))
        picks = [rows[[rng.integers(len(rows))]] for _ in range(count)]
        sources = np.vstack([joined(near, pick, n, rng, speed) for pick in picks])
        sleep = _tilted(spread(sources, view, rng), rng) + quiet / quiet.std() * rng.uniform(
            0, 0.25
        )
    else:
        sleep = spread(waves.slow_waves(rng, count, n), view, rng)
        sleep += quiet / quiet.std() * rng.uniform(0.15, 0.6)
    size_uv = log_uniform(rng, 14, 75)
    sleep *= size_uv
    if rng.random() < 0.6:
        where, height_uv = (
            field(view, rng, 0.9, 2.5, reach=0.6),
            min(size_uv, 35) * rng.uniform(3, 9),
        )
        where /= max(np.abs(where).max(), 0.5)
        for _ in range(1 + n // (15 * RATE_HZ)):
            sleep += where * height_uv * waves.scattered(waves.k_complex(rng), 1, n, rng)
    if rng.random() < 0.4:
        spindles = waves.scattered(waves.spindle(rng), 1 + n // (8 * RATE_HZ), n, rng)
        sleep += field(view, rng, 0.7, 2, reach=0.6) * rng.uniform(15, 60) * spindles
    return sleep


def spikes(view: Matrix, n: int, rng: Rng) -> Samples:
    """Interictal spikes of 60 to 300 µV from one focus, which lies near a recorded channel."""
    where = max((field(view, rng, 0.4, 1.5) for _ in range(3)), key=lambda f: np.abs(f).max())
    course = waves.scattered(waves.spike(rng), int(rng.integers(2, 4 + n // 800)), n, rng)
    return np.asarray(where / max(np.abs(where).max(), 0.5) * log_uniform(rng, 60, 300) * course)


def blinking(corpus: Corpus, view: Matrix, background: Samples, rng: Rng) -> Pair:
    """EEG with its own blinks as artefact. Were they targets, only added ones would be removed."""
    both, n = np.asarray(np.kron(np.eye(2), view), np.float64), background.shape[1]
    stretches = corpus.person("blinking", rng)
    rest, eyes = np.split(joined(stretches, both, n, rng, log_uniform(rng, 0.8, 1.2)), 2)
    clean, muscle = _without_muscle(rest, background)
    return clean, muscle + eyes


def seizure(corpus: Corpus, view: Matrix, background: Samples, rng: Rng) -> Pair:
    """A seizure that begins out of ``background``, or is already under way."""
    n, speed = background.shape[1], log_uniform(rng, 0.7, 1.4)
    start = max(-RATE_HZ, round(n * rng.uniform(-0.3, 0.5)))
    ictal, eyes, stays = _ictal(corpus, view, round((n - start) * speed) + RATE_HZ, rng)
    ictal, eyes = (played(faded(x - x.mean(axis=1, keepdims=True)), speed) for x in (ictal, eyes))
    clean, artefact = np.zeros_like(background), np.zeros_like(background)
    replaced = np.zeros((1, n), np.float32)
    add_at(clean, start, ictal)
    add_at(artefact, start, eyes)
    add_at(replaced, start, faded(np.ones_like(ictal[:1])))
    clean, muscle = _without_muscle(clean, background * replaced)
    return np.asarray(clean + background * (1 - (1 - stays) * replaced)), artefact + muscle


def _ictal(corpus: Corpus, view: Matrix, n: int, rng: Rng) -> tuple[Samples, Samples, float]:
    """Up to ``n`` samples of a seizure, its blinks, and the share of the background that stays."""
    choice, seen = rng.random(), view.astype(np.float32)
    if choice < 0.55 and corpus.has("split_seizure"):
        rest, eyes = (
            seen @ x for x in np.split(excerpt(corpus.draw("split_seizure", rng), n, rng), 2)
        )
        # Its blinks go only below the seizure's own rhythms, which would go with them.
        slowest = band(eyes, None, _ICTAL_FROM_HZ)
        return rest + eyes - slowest, slowest, 0
    if choice < 0.8 and corpus.has("bipolar_seizure"):
        recorded = excerpt(corpus.draw("bipolar_seizure", rng), n, rng)
    elif choice < 0.9 and corpus.has("split_seizure"):
        recorded = excerpt(corpus.draw("split_seizure", rng)[: len(ELECTRODES)], n, rng)
    else:
        recorded = waves.spike_train(rng, n) * log_uniform(rng, 150, 400)
    count = min(len(recorded), len(view), int(rng.integers(2, 6)))
    ictal = recorded[rng.choice(len(recorded), count, replace=False)] * log_uniform(rng, 0.3, 1.5)
    if count == len(view) and len(recorded) > 1 and rng.random() < 0.7:
        return ictal, 0 * ictal, 0
    # A few channels become a focal or widespread seizure on the whole head.
    fields = np.hstack([field(view, rng, 0.5, 2) for _ in ictal])
    ictal = fields / np.abs(fields).max() @ ictal
    return ictal, 0 * ictal, 1


def _without_muscle(recorded: Samples, background: Samples) -> Pair:
    """Where a recording has much muscle, its rhythms are the target, and the rest is not."""
    power, bins_per_hz = (np.abs(fft.rfft(recorded)) ** 2).sum(axis=0), recorded.shape[1] // RATE_HZ
    if power[30 * bins_per_hz :].sum() < 0.03 * power[2 * bins_per_hz :].sum():
        return recorded, np.zeros_like(recorded)
    clean = background + signal.sosfiltfilt(low_pass(18), recorded - background)
    return clean.astype(np.float32), (recorded - clean).astype(np.float32)
