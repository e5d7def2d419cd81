"""Random numbers, noise and excerpts, from which mixtures are made."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.head import Matrix

Rng = np.random.Generator
_JOIN = RATE_HZ // 2
_RISE = np.sin(np.linspace(0, np.pi / 2, _JOIN, dtype=np.float32))


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Every ratio between the bounds is as likely as any other."""
    return float(low * (high / low) ** rng.random())


def excerpt(samples: Samples, n: int, rng: Rng) -> Samples:
    """A random stretch of ``n`` samples, or all there are."""
    start = rng.integers(max(0, samples.shape[1] - n) + 1)
    return samples[:, start : start + n]


def noise(rng: Rng, rows: int, n: int, low_hz: float, high_hz: float, order: int = 2) -> Samples:
    """Gaussian, within a band, with an RMS of 1."""
    hz = fft.rfftfreq(n, 1 / RATE_HZ) + 1e-3
    gain = ((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))) ** -0.5
    phases = rng.standard_normal((rows, 2 * len(hz)), np.float32).view(np.complex64)
    found: Samples = fft.irfft(phases * gain.astype(np.float32), n)
    found /= found.std()
    return found


def faded(samples: Samples | Matrix) -> Samples:
    """Rising from zero and falling to it, so that two which overlap keep their power."""
    out = samples.astype(np.float32)
    out[:, :_JOIN] *= _RISE
    out[:, -_JOIN:] *= _RISE[::-1]
    return out


def played(samples: Samples, speed: float) -> Samples:
    """About ``speed`` times as fast. The ends must be near zero, or they ring."""
    if speed == 1:
        return samples
    size = fft.next_fast_len(samples.shape[1], real=True)
    new_size = fft.next_fast_len(round(size / speed), real=True)
    found: Samples = fft.irfft(fft.rfft(samples, size) * (new_size / size), new_size)
    return found[:, : samples.shape[1] * new_size // size]


def joined(
    stretches: Sequence[Samples], view: Matrix, n: int, rng: Rng, speed: float = 1
) -> Samples:
    """``n`` samples through ``view``, from neighbouring stretches that fade into each other."""
    needed = round(n * speed * 1.15) + 3 * _JOIN if speed != 1 else n + 2 * _JOIN
    out, filled = np.zeros((len(view), needed), np.float32), _JOIN
    index = int(rng.integers(len(stretches)))
    while filled < needed:
        part = excerpt(stretches[index % len(stretches)], needed - filled + _JOIN, rng)
        part = view.astype(np.float32) @ part
        part -= part.mean(axis=1, keepdims=True)
        out[:, filled - _JOIN : filled - _JOIN + part.shape[1]] += faded(part)
        filled += part.shape[1] - _JOIN
        index += 2  # Some kinds overlap by half.
    return played(out, speed)[:, round(_JOIN / speed) :][:, :n]


def add_at(samples: Samples, start: int, part: Samples | Matrix) -> None:
    """Add as much of ``part`` as fits."""
    room = samples[..., max(start, 0) : max(start + part.shape[-1], 0)]
    room += part[..., max(-start, 0) :][..., : room.shape[-1]]
