"""The compact denoiser's view of a signal: an orthonormal MDCT, with 8 Hz to a band.

A step of 64 samples holds 4 frames. Its coefficients are in the order band, then frame.
"""

import numpy as np

from device_runtime.stream import Samples

STEP = 64
HOP = 16
FRAMES = STEP // HOP
LOW = 4 * FRAMES
"""Coefficients of a step below 32 Hz. As many again lie between 32 and 64 Hz."""


def basis() -> Samples:
    """Shape (HOP + STEP, STEP): a step, and the samples just before it, to its coefficients."""
    n, k = np.arange(2 * HOP)[:, None] + 0.5, np.arange(HOP) + 0.5
    window = np.sin(np.pi * n / (2 * HOP)) * (2 / HOP) ** 0.5
    frame = window * np.cos(np.pi / HOP * (n + HOP / 2) * k)
    matrix = np.zeros((HOP + STEP, HOP, FRAMES), np.float32)
    for index in range(FRAMES):
        matrix[index * HOP : (index + 2) * HOP, :, index] = frame
    return matrix.reshape(-1, STEP)


_BASIS = basis()


def windows(samples: Samples) -> Samples:
    """Shape (..., n) to (..., steps, HOP + STEP), with silence before the start."""
    padded = np.concatenate((np.zeros_like(samples[..., :HOP]), samples), axis=-1)
    view = np.lib.stride_tricks.sliding_window_view(padded, HOP + STEP, axis=-1)
    return view[..., ::STEP, :].copy()


def coefficients(samples: Samples) -> Samples:
    """Shape (..., n) to (..., steps, STEP)."""
    return windows(samples) @ _BASIS
