"""Small streams, and ways to cut them up."""

from dataclasses import fields
from functools import cache
from itertools import cycle
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies

from device_runtime.inference.bundle import Bundle
from device_runtime.stream import Block
from training.simulation import demo_source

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


class _Certain(Bundle):
    def predictor(self, engine):
        return SimpleNamespace(predict=lambda window: 1.0, skip=lambda count: None)


def certain(bundle):
    """The bundle, calling every window preictal, so that a test can count the votes."""
    return _Certain(*(getattr(bundle, field.name) for field in fields(Bundle)))


@cache
def _demo_uv():
    return np.hstack([block.samples_uv for block in demo_source().blocks()])


def eeg(start_s, duration_s):
    """Of the demo patient, who is preictal from second 3,300 and seizes at 6,000."""
    return _demo_uv()[:, start_s * 256 : (start_s + duration_s) * 256].copy()


def watch(advisor, blocks):
    return [event for block in blocks for event in advisor.push(block)] + advisor.finish()


def only(kind, events):
    return [event for event in events if event.type == kind]
