"""Artefacts to add to clean EEG. Each function returns fields (19, k) in µV and courses (k, n).

They are recorded, except for what the recordings lack: muscle above 60 Hz, pops and blinks that no
high-pass has shaped, long swings of the leads, and mains. A corpus with no such events gets only
the synthetic ones.
"""

from collections.abc import Callable

import numpy as np

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.corpus import Corpus
from training.denoising.draws import Rng, add_at, excerpt, joined, log_uniform, noise, played
from training.denoising.head import ELECTRODES, XY, Matrix, patch

__all__ = ["KINDS", "Rng", "log_uniform", "mains"]

Sources = tuple[Matrix, Matrix | Samples]
_COUNT = len(ELECTRODES)
_RECORDED_SHARE = 0.65


def _bursts(rng: Rng, n: int, shortest_s: float, longest_s: float) -> Matrix:
    t = np.arange(n) / RATE_HZ
    envelope = np.zeros(n)
    for _ in range(rng.integers(1, 4)):
        middle, length = rng.uniform(2, t[-1]), log_uniform(rng, shortest_s, longest_s)
        ramp = length * rng.uniform(0.05, 0.4)
        rise = np.clip((length / 2 - np.abs(t - middle)) / ramp + 0.5, 0, 1)
        envelope = np.maximum(envelope, rng.uniform(0.5, 1) * rise**2 * (3 - 2 * rise))
    return envelope


def _component(corpus: Corpus, kind: str, n: int, rng: Rng) -> tuple[Matrix, Samples]:
    """A recorded field with a peak of 1, and the liveliest of three stretches of it in µV."""
    stored = corpus.draw(kind, rng)
    field, course = stored[0, :_COUNT], stored[:, _COUNT:]
    peak = np.abs(field).max()
    liveliest = max((excerpt(course, n, rng) for _ in range(3)), key=np.var)
    return (field / peak * rng.normal(1, 0.1, _COUNT))[:, None], liveliest * peak


def _rim(rng: Rng, count: int) -> Matrix:
    angles = rng.uniform(0, 2 * np.pi, count)
    centres = np.stack((np.cos(angles), np.sin(angles)), axis=1) * rng.uniform(0.8, 1.2)
    return np.stack([patch(centre, rng.uniform(0.3, 0.9)) for centre in centres], axis=1)


def _tugs(rng: Rng, count: int) -> Matrix:
    return np.asarray(rng.laplace(0, 0.6, (_COUNT, count)) + rng.normal(0, 0.5, count))


def _events(corpus: Corpus, kind: str, n: int, rng: Rng, peak_uv: float) -> Sources:
    """One to three recorded events, at any speed near their own."""
    all_fields, all_courses = [], []
    for _ in range(rng.integers(1, 4)):
        stored = corpus.draw(kind, rng)
        fields, event = stored[:, :_COUNT].T.astype(np.float64), stored[:, _COUNT:]
        if not fields.any():
            fields = _rim(rng, 1) if kind == "tensing" else _tugs(rng, 1)
        elif kind != "tensing":  # Any lead may be the one that moves.
            fields = rng.permutation(fields)
        fastest = 1.8 if kind == "tensing" else 1.4
        event = played(event, log_uniform(rng, 0.5 * fastest, fastest))
        courses = np.zeros((len(event), n), np.float32)
        add_at(courses, int(rng.integers(2 * RATE_HZ, n)) - event.shape[1] // 2, event)
        all_fields.append(fields * peak_uv * rng.uniform(0.6, 1) / np.abs(fields @ event).max())
        all_courses.append(courses)
    return np.hstack(all_fields), np.vstack(all_courses)


def _recorded(corpus: Corpus, kind: str, rng: Rng) -> bool:
    return corpus.has(kind) and rng.random() < _RECORDED_SHARE


def _blinks(n: int, rng: Rng) -> Samples:
    """The lid falls in a tenth of a second, and rises more slowly."""
    course, t = np.zeros((1, n), np.float32), np.arange(2 * RATE_HZ, dtype=np.float32) / RATE_HZ
    peak_s, sharpness = rng.uniform(0.08, 0.2), rng.uniform(2, 5)
    for start in rng.integers(RATE_HZ, n, rng.integers(1, 8)):
        phase = t / (peak_s * rng.uniform(0.8, 1.25))
        add_at(course, int(start), rng.uniform(0.6, 1) * (phase * np.exp(1 - phase)) ** sharpness)
    return course * 100


def eye(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Blinks and eye movements, with a peak of 100 to 600 µV."""
    if corpus.has("eye"):
        field, course = _component(corpus, "eye", n, rng)
    else:
        field, course = patch(np.array((0, 1.2)), 0.7)[:, None], _blinks(n, rng)
    return field * log_uniform(rng, 100, 600) / (np.abs(course).max() + 1), course


def varied_eye(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """For training: other speeds, smaller ones too, and any person's field."""
    course = eye(corpus, round(1.25 * n), rng)[1] if rng.random() < 0.85 else _blinks(n, rng)
    course = played(course.astype(np.float32), log_uniform(rng, 0.75, 1.25))[:, :n]
    field = eye(corpus, n, rng)[0]
    field *= log_uniform(rng, 70, 500) / np.abs(field).max() / (np.abs(course).max() + 1)
    return field, np.pad(course, ((0, 0), (0, n - course.shape[1])))


def heart(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """An ECG that slopes across the head and reaches the reference."""
    field = XY @ rng.normal(0, 1, 2) + rng.normal(0, 0.7) + rng.normal(0, 0.15, _COUNT)
    field *= log_uniform(rng, 20, 150) / np.abs(field).max()
    if not corpus.has("heart"):
        return field[:, None], np.zeros((1, n))
    return field[:, None], joined(corpus.person("heart", rng), np.eye(1), n, rng)


def muscle(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Several motor units around the rim that tense together, in bursts or all the time."""
    if corpus.has("tensing") and rng.random() < 0.35:
        return _events(corpus, "tensing", n, rng, log_uniform(rng, 80, 500))
    count = int(rng.integers(2, 9))
    if corpus.has("muscle") and rng.random() < 0.45:
        recorded = np.vstack([_component(corpus, "muscle", n, rng)[1] for _ in range(count)])
        courses = recorded / recorded.std(axis=1, keepdims=True)
    else:
        courses = noise(rng, count, n, rng.uniform(15, 45), rng.uniform(70, 200))
    envelope = _bursts(rng, n, 0.3, 5) if rng.random() < 0.8 else np.full(n, 0.4)
    return _rim(rng, count) * log_uniform(rng, 20, 150), courses * envelope


def pop(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Steps that decay, at one to three electrodes."""
    if _recorded(corpus, "pop", rng):
        return _events(corpus, "pop", n, rng, log_uniform(rng, 200, 1100))
    count = int(rng.integers(1, 4))
    courses = np.zeros((count, n))
    for course in courses:
        for start in rng.integers(2 * RATE_HZ, n, rng.integers(1, 4)):
            decay = np.exp(-np.arange(n - start) / RATE_HZ / log_uniform(rng, 0.05, 2))
            course[start:] += rng.choice((-1, 1)) * log_uniform(rng, 150, 900) * decay
    return np.eye(_COUNT)[:, rng.choice(_COUNT, count, replace=False)], courses


def motion(corpus: Corpus, n: int, rng: Rng) -> Sources:
    """Slow irregular swings, which tug each electrode differently."""
    if _recorded(corpus, "motion", rng):
        return _events(corpus, "motion", n, rng, log_uniform(rng, 250, 1200))
    count = int(rng.integers(1, 5))
    courses = noise(rng, count, n, 0.3, log_uniform(rng, 0.7, 3)) * _bursts(rng, n, 0.7, 4)
    return _tugs(rng, count) * log_uniform(rng, 40, 250) / count**0.5, courses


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
"""Each artefact but mains, for up to 12 s, and the share of mixtures that it is in."""
