"""Artefacts to add to clean EEG. Each function returns fields (19, k) in µV and courses (k, n).

Eyes and heart are recorded. Muscle is recorded or synthetic. Pops, motion and mains are synthetic.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.corpus import Corpus
from training.denoising.head import ELECTRODES, XY, Matrix, patch

Sources = tuple[Matrix, Matrix | Samples]
Rng = np.random.Generator
_COUNT = len(ELECTRODES)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Every ratio between the bounds is as likely as any other."""
    return float(low * (high / low) ** rng.random())


def excerpt(samples: Samples, n: int, rng: Rng) -> Samples:
    """A random stretch of ``n`` samples."""
    start = rng.integers(samples.shape[1] - n + 1)
    return samples[:, start : start + n]


def _bursts(rng: Rng, n: int, shortest_s: float, longest_s: float) -> Matrix:
    t = np.arange(n) / RATE_HZ
    envelope = np.zeros(n)
    for _ in range(rng.integers(1, 4)):
        middle, length = rng.uniform(2, t[-1]), log_uniform(rng, shortest_s, longest_s)
        ramp = length * rng.uniform(0.05, 0.4)
        rise = np.clip((length / 2 - np.abs(t - middle)) / ramp + 0.5, 0, 1)
        envelope = np.maximum(envelope, rng.uniform(0.5, 1) * rise**2 * (3 - 2 * rise))
    return envelope


def _noise(rng: Rng, rows: int, n: int, low_hz: float, high_hz: float, order: int) -> Matrix:
    hz = fft.rfftfreq(n, 1 / RATE_HZ) + 1e-3
    gain = ((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))) ** -0.5
    phases = rng.standard_normal((rows, 2 * len(hz)), np.float32).view(np.complex64)
    noise: Matrix = fft.irfft(phases * gain.astype(np.float32), n)
    noise /= noise.std()
    return noise


def _component(corpus: Corpus, kind: str, n: int, rng: Rng) -> tuple[Matrix, Samples]:
    """A recorded field with a peak of 1, and the liveliest of three stretches of it in µV."""
    stored = corpus.draw(kind, rng)
    field, course = stored[0, :_COUNT], stored[:, _COUNT:]
    peak = np.abs(field).max()
    liveliest = max((excerpt(course, n, rng) for _ in range(3)), key=np.var)
    return (field / peak * rng.normal(1, 0.1, _COUNT))[:, None], liveliest * peak


def eye(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Blinks and eye movements, with a peak of 100 to 600 µV."""
    field, course = _component(corpus, "eye", n, rng)
    return field * log_uniform(rng, 100, 600) / (np.abs(course).max() + 1), course


def heart(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """An ECG that slopes across the head and reaches the reference."""
    field = XY @ rng.normal(0, 1, 2) + rng.normal(0, 0.7) + rng.normal(0, 0.15, _COUNT)
    field *= log_uniform(rng, 20, 150) / np.abs(field).max()
    return field[:, None], excerpt(corpus.draw("heart", rng), n, rng)


def muscle(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Several motor units around the rim that tense together, in bursts or all the time."""
    count = int(rng.integers(2, 9))
    angles = rng.uniform(0, 2 * np.pi, count)
    centres = np.stack((np.cos(angles), np.sin(angles)), axis=1) * rng.uniform(0.8, 1.2)
    fields = np.stack([patch(centre, rng.uniform(0.3, 0.9)) for centre in centres], axis=1)
    if rng.random() < 0.3:
        recorded = np.vstack([_component(corpus, "muscle", n, rng)[1] for _ in range(count)])
        courses = recorded / recorded.std(axis=1, keepdims=True)
    else:
        courses = _noise(rng, count, n, rng.uniform(15, 45), rng.uniform(70, 200), order=2)
    envelope = _bursts(rng, n, 0.3, 5) if rng.random() < 0.8 else np.full(n, 0.4)
    return fields * log_uniform(rng, 20, 150), courses * envelope


def pop(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Steps that decay, at one to three electrodes."""
    count = int(rng.integers(1, 4))
    courses = np.zeros((count, n))
    for course in courses:
        for start in rng.integers(2 * RATE_HZ, n, rng.integers(1, 4)):
            decay = np.exp(-np.arange(n - start) / RATE_HZ / log_uniform(rng, 0.05, 2))
            course[start:] += rng.choice((-1, 1)) * log_uniform(rng, 150, 900) * decay
    return np.eye(_COUNT)[:, rng.choice(_COUNT, count, replace=False)], courses


def motion(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Slow irregular swings, which tug each electrode differently."""
    count = int(rng.integers(1, 5))
    fields = rng.laplace(0, 0.6, (_COUNT, count)) + rng.normal(0, 0.5, count)
    courses = _noise(rng, count, n, 0.3, log_uniform(rng, 0.7, 3), order=2)
    return fields * log_uniform(rng, 40, 250) / count**0.5, courses * _bursts(rng, n, 0.7, 4)


def mains(hz: float, n: int, rng: Rng) -> Sources:
    """Hum that wanders a little in frequency and strength, so that the notch leaves some."""
    t = np.arange(n) / RATE_HZ
    phase = 2 * np.pi * (hz + rng.normal(0, 0.05)) * t
    strength = 1 + rng.uniform(0, 0.4) * np.sin(2 * np.pi * rng.uniform(0.1, 1) * t)
    fields = rng.lognormal(0, 0.7, (_COUNT, 2)) * log_uniform(rng, 3, 100)
    return fields, np.stack((np.sin(phase), np.cos(phase))) * strength


KINDS: dict[str, tuple[Callable[[Corpus, int, Rng], Sources], float]] = {
    "eye": (eye, 0.6),
    "heart": (heart, 0.3),
    "muscle": (muscle, 0.5),
    "pop": (pop, 0.25),
    "motion": (motion, 0.25),
}
"""Each artefact but mains, and the share of mixtures that it is in."""
