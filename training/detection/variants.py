"""A clip as another device might have recorded it. Nothing here depends on the label."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.denoising.artefacts import Rng, log_uniform
from training.detection.clips import Clip

_MAX_CHANNELS = 6
_SPEEDS = (0.8125, 0.875, 1, 1, 1.125, 1.25)
_SPELL_EVERY_S = 50


def vary(clip: Clip, hosts: Sequence[Clip], rng: Rng) -> Clip:
    """Draw a montage, artefacts, a bandwidth and a speed.

    Some clips are laid over one of ``hosts``, which have no seizure. So the look of a healthy
    dataset, its blinks and clenches included, is no proof that there is no seizure.
    """
    samples_uv = _remontage(clip, rng)
    if hosts and rng.random() < 0.3:
        host = hosts[int(rng.integers(len(hosts)))]
        samples_uv = overlay(samples_uv, _remontage(host, rng), rng.uniform(0.4, 1))
    if rng.random() < 0.5:
        samples_uv = samples_uv + _artefacts(samples_uv.shape, rng)
    if rng.random() < 0.3:
        samples_uv = signal.sosfilt(signal.butter(8, 30, fs=RATE_HZ, output="sos"), samples_uv)
    speed = _SPEEDS[rng.integers(len(_SPEEDS))]
    names = tuple(f"Ch{n + 1}" for n in range(len(samples_uv)))
    return replace(
        clip,
        info=StreamInfo(names, RATE_HZ * speed),
        samples_uv=np.asarray(samples_uv * log_uniform(rng, 0.7, 1.4), np.float32),
        seizures=tuple((start / speed, end / speed) for start, end in clip.seizures),
    )


def overlay(samples_uv: Samples, host_uv: Samples, share: float) -> Samples:
    """Add ``host_uv``, at ``share`` of its size, mirrored and repeated until it fits."""
    rows, n = samples_uv.shape
    host_uv = host_uv[np.arange(rows) % len(host_uv), :n]
    fitted = np.pad(host_uv, ((0, 0), (0, n - host_uv.shape[1])), "reflect")
    return np.asarray(samples_uv + share * fitted, np.float32)


def _remontage(clip: Clip, rng: Rng) -> Samples:
    samples_uv, count = clip.samples_uv, len(clip.samples_uv)
    rows = rng.permutation(count)[:_MAX_CHANNELS]
    chosen: Samples = samples_uv[rows]
    reference = rng.integers(3)
    if count < 4 or "-" in clip.info.channels[0] or reference == 0:
        return chosen
    if reference == 1:
        return np.asarray(chosen - samples_uv.mean(axis=0))
    # Neighbours in a file are mostly neighbours on the head; the rest are wide pairs.
    return np.asarray(chosen - samples_uv[(rows + 1) % count])


def _artefacts(shape: tuple[int, ...], rng: Rng) -> Samples:
    """Synthetic spells of up to half a minute: long enough to be taken for a seizure."""
    rows, n = shape
    added = np.zeros(shape, np.float32)
    for _ in range(1 + n // (_SPELL_EVERY_S * RATE_HZ)):
        length = min(n, int(rng.uniform(4, 30) * RATE_HZ))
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
    blinks = _pulses(n, log_uniform(rng, 0.6, 2), 0.35, rng.uniform(0.25, 0.5), rng)
    return blinks * log_uniform(rng, 60, 350)


def _knocks(rows: int, n: int, rng: Rng) -> Samples:
    kicks = rng.standard_normal(n) * (rng.random(n) < log_uniform(rng, 0.2, 2) / RATE_HZ)
    decay = np.exp(-1 / RATE_HZ / log_uniform(rng, 0.02, 0.5))
    return np.asarray(signal.lfilter([log_uniform(rng, 100, 1500)], [1, -decay], kicks), np.float32)


def _eyes_closed(rows: int, n: int, rng: Rng) -> Samples:
    """No artefact, but the one strong rhythm that sets in suddenly in everybody."""
    hz = rng.uniform(8.5, 12)
    return _noise(rows, n, (hz - 0.6, hz + 0.6), rng) * log_uniform(rng, 10, 50)


_ARTEFACTS = (_clench, _clench, _chewing, _movement, _blinking, _knocks, _eyes_closed)
