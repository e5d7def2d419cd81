"""Synthetic brain waves that a denoiser must keep. Each has shape (1, n) and a peak or RMS of 1."""

import numpy as np

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.draws import Rng, add_at, log_uniform, noise


def _bumps(seconds: float, *parts: tuple[float, float, float]) -> Samples:
    """A sum of bell curves, each given by its time, width and height."""
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    wave = sum(height * np.exp(-0.5 * ((t - at) / width) ** 2) for at, width, height in parts)
    return np.asarray(wave / np.abs(wave).max(), np.float32)[None]


def k_complex(rng: Rng) -> Samples:
    """A sharp negative wave and a slower positive one, lasting 0.5 to 1.5 s in all."""
    width, after = rng.uniform(0.07, 0.16), rng.uniform(1, 1.9)
    return _bumps(
        3,
        (1 - 2.3 * width, 0.7 * width, rng.uniform(0, 0.35)),
        (1, width, -1),
        (1 + rng.uniform(1.1, 1.6) * width * (1 + after), after * width, rng.uniform(0.4, 1)),
    )


def spike(rng: Rng) -> Samples:
    """An interictal spike or sharp wave, of 20 to 200 ms, mostly with a slow wave after it."""
    width, slow = log_uniform(rng, 0.006, 0.035), rng.uniform(0.05, 0.11)
    return _bumps(
        1.2,
        (0.3 - 2 * width, width, rng.uniform(0, 0.25)),
        (0.3, width, -1),
        (0.3 + 2.5 * width, 1.6 * width, rng.uniform(0, 0.55)),
        (0.3 + 3 * width + 1.7 * slow, slow, -rng.uniform(0, 0.7)),
    )


def spindle(rng: Rng) -> Samples:
    """Half a second to two seconds at 11 to 16 Hz."""
    envelope = np.hanning(round(rng.uniform(0.7, 2.5) * RATE_HZ))
    phase = 2 * np.pi * rng.uniform(11, 16) * np.arange(len(envelope)) / RATE_HZ
    return np.asarray(envelope * np.sin(phase), np.float32)[None]


def slow_waves(rng: Rng, rows: int, n: int) -> Samples:
    """Shape (rows, n): deep sleep's waves, which come in trains and are sharper on one side."""
    waves = noise(rng, rows, n, rng.uniform(0.4, 1), rng.uniform(1, 3), int(rng.integers(1, 4)))
    waves *= np.exp(rng.uniform(0.1, 0.5) * noise(rng, 1, n, 0.02, 0.2))
    waves -= rng.uniform(0, 0.25) * np.abs(waves)
    waves -= waves.mean(axis=1, keepdims=True)
    waves /= waves.std()
    return waves


def scattered(wave: Samples, count: int, n: int, rng: Rng) -> Samples:
    """``count`` copies of differing heights, at random times."""
    course = np.zeros((1, n), np.float32)
    for start in rng.integers(n, size=count):
        add_at(course, int(start), wave * rng.uniform(0.6, 1))
    return course


def spike_train(rng: Rng, n: int) -> Samples:
    """Spikes and waves at 2 to 4.5 Hz, slowing a little, as in a seizure."""
    course, wave = np.zeros((1, n), np.float32), spike(rng)
    start, period = 0.0, RATE_HZ / rng.uniform(2, 4.5)
    while start < n:
        add_at(course, round(start), wave * rng.uniform(0.7, 1))
        start += period * rng.normal(1 + 0.2 * start / n, 0.05)
    return np.asarray(course - course.mean())
