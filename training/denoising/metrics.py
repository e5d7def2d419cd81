"""How close a cleaned segment is to its target. Arrays have shape (channels, n)."""

import numpy as np

from device_runtime.stream import RATE_HZ, Samples


def rrmse(estimate: Samples, target: Samples) -> float:
    """The RMS of the error over the RMS of the target, across all channels."""
    return float(np.linalg.norm(estimate - target) / np.linalg.norm(target))


def correlation(estimate: Samples, target: Samples) -> float:
    """Pearson's, across all channels."""
    return float(np.corrcoef(estimate.ravel(), target.ravel())[0, 1])


def power_kept(after: Samples, before: Samples, low_hz: float, high_hz: float) -> float:
    """The power left in a band, as a share of what there was."""
    hz = np.fft.rfftfreq(before.shape[1], 1 / RATE_HZ)
    band = (low_hz <= hz) & (hz <= high_hz)
    left, whole = (np.sum(np.abs(np.fft.rfft(x)[:, band]) ** 2) for x in (after, before))
    return float(left / whole)
