"""Small streams, and ways to cut them up."""

from itertools import cycle

import numpy as np
from hypothesis import strategies

from device_runtime.stream import Block

chunkings = strategies.lists(strategies.integers(0, 4000), min_size=1, max_size=6).filter(
    lambda sizes: sum(sizes) >= 40 * len(sizes)
)


def noise(channels, samples, seed=0):
    """A falling spectrum of about 15 µV, like EEG."""
    white = np.random.default_rng(seed).normal(0, 1, (channels, samples))
    spectrum = np.fft.rfft(white) / (1 + np.linspace(0, 25, samples // 2 + 1))
    return (75 * np.fft.irfft(spectrum, samples)).astype(np.float32)


def cut(samples, sizes, start=0):
    """Blocks of these sizes, in turn."""
    position = 0
    for size in cycle(sizes):
        if position >= samples.shape[1]:
            return
        yield Block(start + position, samples[:, position : position + size])
        position += size


def through(stage, samples, sizes=(10**9,)):
    parts = [stage.push(block.samples_uv) for block in cut(samples, sizes)]
    return np.hstack([*parts, stage.finish()])
