"""Features of the samples. Each takes shape (..., samples) and gives (..., values)."""

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import RATE_HZ

Values = NDArray[np.float64]

TINY = 1e-12
"""Added to every divisor, so that a flat channel gives zeros and not NaN."""


def moments(x: Values) -> Values:
    """Mean, variance, skewness, excess kurtosis, and mean over maximum absolute value."""
    mean = x.mean(axis=-1)
    centred = x - mean[..., None]
    squared = centred * centred
    variance = squared.mean(axis=-1)
    skewness = _mean_product(squared, centred) / (variance**1.5 + TINY)
    kurtosis = _mean_product(squared, squared) / (variance**2 + TINY) - 3
    size = np.abs(x)
    intensity = size.mean(axis=-1) / (size.max(axis=-1) + TINY)
    return np.stack((mean, variance, skewness, kurtosis, intensity), axis=-1)


def hjorth(x: Values) -> Values:
    """Mobility, in radians a sample, and complexity."""
    slope = np.diff(x)
    level, first, second = (y.var(axis=-1) for y in (x, slope, np.diff(slope)))
    mobility = np.sqrt(first / (level + TINY))
    return np.stack((mobility, np.sqrt(second / (first + TINY)) / (mobility + TINY)), axis=-1)


def decorrelation_s(x: Values) -> Values:
    """The first lag at which the autocorrelation is no longer positive."""
    length = x.shape[-1]
    spectrum = np.fft.rfft(x - x.mean(axis=-1, keepdims=True), 2 * length)
    correlation = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[..., :length]
    return np.asarray((correlation <= TINY).argmax(axis=-1)[..., None] / RATE_HZ)


def line_length(x: Values) -> Values:
    """The mean step from one sample to the next."""
    return np.asarray(np.abs(np.diff(x)).mean(axis=-1, keepdims=True))


def _mean_product(a: Values, b: Values) -> Values:
    return np.asarray(np.einsum("...n,...n->...", a, b) / a.shape[-1])
