"""Energies of the Daubechies 4 decomposition."""

import numpy as np

from device_runtime.features.temporal import Values

LEVELS = 5

_LOW_PASS = np.array(
    [
        -0.010597401785069032,
        0.0328830116668852,
        0.030841381835560764,
        -0.18703481171909309,
        -0.027983769416859854,
        0.6308807679298589,
        0.7148465705529157,
        0.2303778133088965,
    ]
)
_HIGH_PASS = _LOW_PASS[::-1] * (-1.0) ** np.arange(1, 9)
_REACH = len(_LOW_PASS) - 1


def wavelet_energies(x: Values) -> Values:
    """From (..., samples) to (..., 6): the approximation, then details from level 5 to level 1."""
    rows = x.reshape(-1, x.shape[-1])
    energies = np.empty((len(rows), LEVELS + 1))
    for level in range(LEVELS):
        mirrored = np.hstack((rows[:, _REACH - 1 :: -1], rows, rows[:, : -_REACH - 1 : -1]))
        rows, detail = _halve(mirrored, _LOW_PASS), _halve(mirrored, _HIGH_PASS)
        energies[:, LEVELS - level] = np.einsum("rn,rn->r", detail, detail)
    energies[:, 0] = np.einsum("rn,rn->r", rows, rows)
    return energies.reshape(*x.shape[:-1], -1)


def _halve(mirrored: Values, taps: Values) -> Values:
    # All rows in one convolution. The outputs that mix two rows are the ones cut off.
    filtered = np.convolve(mirrored.ravel(), taps)[: mirrored.size].reshape(mirrored.shape)
    return np.asarray(filtered[:, _REACH + 1 :: 2], np.float64)
