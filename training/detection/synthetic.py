"""Synthetic artefacts and seizures, for the kinds that the public recordings have too few of."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.artefacts import Rng, log_uniform

_SPELL_EVERY_S = 70


def seizure(rows: int, n: int, rng: Rng) -> Samples:
    """Shape (rows, n), of about unit size: a rhythm that changes its pace, grows and spreads."""
    progress, t = np.linspace(0, 1, n), np.arange(n) / RATE_HZ
    absence = rng.random() < 0.4  # Spike and wave, everywhere at once. Its pace may be steady.
    first_hz = rng.uniform(2.5, 4.2) if absence else log_uniform(rng, 3, 11)
    last_hz = max(first_hz * (rng.uniform(0.75, 1.05) if absence else rng.uniform(0.25, 0.7)), 1.6)
    course = progress ** rng.uniform(0.4, 1.2)
    if not absence and rng.random() < 0.3:  # It quickens first.
        course += rng.uniform(0.4, 1) * np.exp(-t / rng.uniform(4, 12))
    hz = first_hz * (last_hz / first_hz) ** course
    hz *= np.exp(
        log_uniform(rng, 0.002 if absence else 0.01, 0.15) * _wander(n, rng.uniform(0.2, 1), rng)
    )
    cycle = (np.cumsum(hz) / RATE_HZ + rng.uniform(0, 0.3, (rows, 1))) % 1
    spike = np.exp(
        -0.5 * ((cycle - 0.3) / (log_uniform(rng, 0.008, 0.02 if absence else 0.035) * hz)) ** 2
    )
    spike -= spike.mean()
    sharpness = rng.uniform(1.5, 4) if absence else rng.uniform(0, 2.5)
    wave = np.sin(2 * np.pi * (cycle - rng.uniform(0, 0.2))) - sharpness * spike
    wave *= np.exp(rng.uniform(0, 0.35) * _wander(n, 0.5, rng)) / wave.std()
    wave += log_uniform(rng, 0.02, 0.7) * _noise(rows, n, (1, rng.uniform(4, 10)), rng)
    if absence:
        return np.asarray(2 * wave * signal.windows.tukey(n, RATE_HZ / n), np.float32)
    jerks = np.sin(np.pi * progress) * (1 + spike) * log_uniform(rng, 0.05, 2)
    wave += jerks * _noise(rows, n, (rng.uniform(10, 30), 110), rng)
    reached_s = rng.uniform(0, 6, (rows, 1)) * (np.arange(rows) > 0)[:, None]
    size = np.clip((t - reached_s) / rng.uniform(1, 6), 0, 1) * np.clip(t[-1] - t, 0, 1)
    size *= (1 + rng.uniform(0, 1.5) * progress) * rng.uniform(0.5, 1, (rows, 1))
    return np.asarray(wave * size, np.float32)


def _wander(n: int, step_s: float, rng: Rng) -> NDArray[np.float64]:
    knots = np.arange(0, n + step_s * RATE_HZ, step_s * RATE_HZ)
    return np.asarray(np.interp(np.arange(n), knots, rng.standard_normal(len(knots))))


def artefacts(shape: tuple[int, ...], rng: Rng) -> Samples:
    """Synthetic spells of up to a minute: long enough to be taken for a seizure."""
    rows, n = shape
    added = np.zeros(shape, np.float32)
    for _ in range(1 + n // (_SPELL_EVERY_S * RATE_HZ)):
        length = min(n, int(log_uniform(rng, 5, 60) * RATE_HZ))
        start = rng.integers(n - length + 1)
        kind = _ARTEFACTS[rng.integers(len(_ARTEFACTS))]
        spell = kind(rows, length, rng) * rng.lognormal(-0.3, 0.6, (rows, 1))
        added[:, start : start + length] += spell * signal.windows.tukey(length, 0.15)
    return added


def _noise(rows: int, n: int, band_hz: tuple[float, float], rng: Rng) -> Samples:
    sections = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal((rows, n), np.float32))
    return np.asarray(noise / noise.std(), np.float32)


def _pulses(n: int, interval_s: float, jitter: float, width_s: float, rng: Rng) -> Samples:
    times = np.cumsum(rng.lognormal(np.log(interval_s), jitter, n // 32)) * RATE_HZ
    train = np.zeros(n)
    train[times[times < n].astype(int)] = rng.uniform(0.6, 1, (times < n).sum())
    shape = signal.windows.hann(int(width_s * RATE_HZ))
    return np.asarray(np.convolve(train, shape, "same"), np.float32)


def _clench(rows: int, n: int, rng: Rng) -> Samples:
    # A source that samples slowly without a filter folds muscle down to the lowest bands.
    low_hz = log_uniform(rng, 0.5, 12) if rng.random() < 0.5 else rng.uniform(12, 40)
    effort = 1 if rng.random() < 0.5 else _pulses(n, 1.2, 0.6, 2, rng)
    return _noise(rows, n, (low_hz, 110), rng) * effort * log_uniform(rng, 15, 250)


def _chewing(rows: int, n: int, rng: Rng) -> Samples:
    bites = _pulses(n, rng.uniform(0.55, 1), 0.1, 0.5, rng)
    return bites * (_clench(rows, n, rng) + rng.uniform(0, 60))


def _movement(rows: int, n: int, rng: Rng) -> Samples:
    swings = _noise(rows, n, (0.2, log_uniform(rng, 0.6, 2)), rng)
    return swings * _pulses(n, 1.5, 0.6, 2, rng) * log_uniform(rng, 30, 200)


def _blinking(rows: int, n: int, rng: Rng) -> Samples:
    blinks = _pulses(
        n, log_uniform(rng, 0.28, 1.5), rng.uniform(0.08, 0.35), rng.uniform(0.2, 0.5), rng
    )
    return blinks * log_uniform(rng, 60, 350)


def _knocks(rows: int, n: int, rng: Rng) -> Samples:
    kicks = rng.standard_normal(n) * (rng.random(n) < log_uniform(rng, 0.2, 2) / RATE_HZ)
    decay = np.exp(-1 / RATE_HZ / log_uniform(rng, 0.02, 0.5))
    return np.asarray(signal.lfilter([log_uniform(rng, 100, 1500)], [1, -decay], kicks), np.float32)


def _eyes_closed(rows: int, n: int, rng: Rng) -> Samples:
    """No artefact, but the one strong rhythm that sets in suddenly in everybody."""
    hz = rng.uniform(8.5, 12)
    return _noise(rows, n, (hz - 0.6, hz + 0.6), rng) * log_uniform(rng, 10, 50)


def _swinging(rows: int, n: int, rng: Rng) -> Samples:
    """Walking, waving or scrubbing: a rhythm that wavers, but goes nowhere."""
    hz = log_uniform(rng, 0.7, 5) * (1 + rng.uniform(0.01, 0.08) * _wander(n, 1, rng))
    angle = 2 * np.pi * np.cumsum(hz) / RATE_HZ
    fall = rng.uniform(0.15, 0.6)
    wave = sum(
        fall**k * rng.lognormal(0, 0.5) * np.sin((k + 1) * angle + rng.uniform(0, 7))
        for k in range(5)
    )
    wave = wave * np.exp(0.25 * _wander(n, 1.5, rng)) * log_uniform(rng, 15, 200)
    effort = (1 + np.sin(angle)) * log_uniform(rng, 0.01, 0.3)
    return np.asarray(wave + effort * _clench(rows, n, rng), np.float32)


def _discharges(rows: int, n: int, rng: Rng) -> Samples:
    """No artefact either: the spikes, and brief runs of them, that come between seizures."""
    t = np.arange(round(RATE_HZ / rng.uniform(2, 4))) / RATE_HZ
    spike = np.exp(-0.5 * ((t - 0.04) / log_uniform(rng, 0.008, 0.03)) ** 2)
    one = rng.uniform(0.3, 1) * np.sin(np.pi * t / t[-1]) ** 2 + rng.uniform(-2, 1) * spike
    train, start, pause_s = np.zeros(n, np.float32), 0, log_uniform(rng, 0.7, 6)
    while start < n:
        run = np.tile(one, min(rng.geometric(0.4), 3 * RATE_HZ // len(t)))[: n - start]
        train[start : start + len(run)] = run * rng.uniform(0.5, 1)
        start += len(run) + round(rng.lognormal(np.log(pause_s), 0.7) * RATE_HZ)
    return train * log_uniform(rng, 60, 400)


_ARTEFACTS = (
    *(_clench, _clench, _chewing, _movement, _knocks, _eyes_closed, _discharges, _discharges),
    *(_blinking, _blinking, _swinging, _swinging),
)
