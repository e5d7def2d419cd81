"""The few distributions that scoring needs. A device has no SciPy; the tests compare with it."""

import math

import numpy as np
from numpy.typing import NDArray


def binomial_tail(hits: int, trials: int, chance: float) -> float:
    """The probability of ``hits`` or more."""
    if hits <= 0 or chance >= 1:
        return float(hits <= trials)
    if chance <= 0:
        return 0.0
    whole, hit, miss = math.lgamma(trials + 1), math.log(chance), math.log1p(-chance)
    terms = (
        whole - math.lgamma(k + 1) - math.lgamma(trials - k + 1) + k * hit + (trials - k) * miss
        for k in range(hits, trials + 1)
    )
    return min(1.0, sum(map(math.exp, terms)))


def poisson_binomial_tail(hits: int, chances: NDArray[np.float64]) -> float:
    """The probability of ``hits`` or more, when each trial has its own chance."""
    if hits <= 0:
        return 1.0
    shares = np.ones(1)
    for chance in chances:
        shares = np.convolve(shares, (1 - chance, chance))
    return min(1.0, float(shares[hits:].sum()))


def binomial_interval(hits: int, trials: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95% interval of a proportion."""

    def lower(count: int) -> float:
        low, high = 0.0, 1.0
        for _ in range(40):
            middle = (low + high) / 2
            below = binomial_tail(count, trials, middle) < 0.025
            low, high = (middle, high) if below else (low, middle)
        return low

    return lower(hits), 1 - lower(trials - hits)


def student_tail(t: float, freedom: int) -> float:
    """The probability that Student's t exceeds ``t``, for odd degrees of freedom."""
    angle = math.atan(t / math.sqrt(freedom))
    series, term = 0.0, math.cos(angle)
    for k in range(1, freedom - 1, 2):
        series += term
        term *= math.cos(angle) ** 2 * (k + 1) / (k + 2)
    return min(1.0, max(0.0, 0.5 - (angle + math.sin(angle) * series) / math.pi))


def auc(values: NDArray[np.floating], labels: NDArray[np.bool_]) -> float | None:
    """How often a true case outranks a false one, ties counting half. None without both."""
    return sorted_auc(np.sort(values[~labels]), values[labels])


def sorted_auc(negatives: NDArray[np.floating], positives: NDArray[np.floating]) -> float | None:
    """The same from each class's values. The negatives are in order."""
    if not (len(negatives) and len(positives)):
        return None
    ranks = np.searchsorted(negatives, positives) + np.searchsorted(negatives, positives, "right")
    return float(ranks.mean() / (2 * len(negatives)))


def brier_skill(negatives: NDArray[np.floating], positives: NDArray[np.floating]) -> float | None:
    """1 is perfect, and 0 is as good as always forecasting the base rate. None without both."""
    if not (len(negatives) and len(positives)):
        return None
    error = negatives @ negatives + (1 - positives) @ (1 - positives)
    return float(1 - error * (1 / len(negatives) + 1 / len(positives)))
