"""A focal seizure: a rhythm that grows, slows, sharpens into spike and wave, and spreads."""

import numpy as np

from device_runtime.stream import Samples
from training.simulation.artefacts import muscle
from training.simulation.scalp import Floats


def discharge(
    rng: np.random.Generator, from_focus: Floats, duration_s: float, rate_hz: int
) -> Samples:
    """One seizure in µV, shape (channels, samples), at channels that far from its focus."""
    t = np.arange(round(duration_s * rate_hz)) / rate_hz
    progress = t / duration_s

    def wander(step_s: float) -> Floats:
        knots = np.arange(0, duration_s + step_s, step_s)
        return np.asarray(np.interp(t, knots, rng.standard_normal(len(knots))))

    first_hz, last_hz = rng.uniform(5.5, 7.5), rng.uniform(2.2, 3)
    hz = first_hz * (last_hz / first_hz) ** progress * (1 + 0.09 * wander(0.4))
    turns = np.cumsum(hz) / rate_hz
    size_uv = rng.uniform(110, 170) * (0.7 + 0.5 * progress)
    waxing = 1 + 0.2 * wander(0.5)
    jerks_uv = rng.uniform(5, 20) * np.sin(np.pi * progress)
    # A channel at a time: the demo runs within a device's memory.
    seizure_uv = np.empty((len(from_focus), len(t)), np.float32)
    for channel_uv, distance in zip(seizure_uv, from_focus.tolist(), strict=True):
        cycle = (turns - 0.25 * distance) % 1  # The wave travels, so neighbours differ in phase.
        spike = np.exp(-0.5 * ((cycle - 0.3) / (0.014 * hz)) ** 2)
        spike -= spike.mean()
        shape = np.sin(2 * np.pi * (cycle - 0.05)) * 0.8 - (0.3 + 1.5 * progress) * spike
        brain_uv = size_uv * (0.45 + 0.55 * np.exp(-distance)) * (shape * waxing + wander(0.12) / 4)
        recruited = np.clip((t - 5 * distance) / 5, 0, 1) * np.clip(duration_s - t, 0, 1)
        channel_uv[:] = recruited * (brain_uv + jerks_uv * (1 + spike) * muscle(rng, 1, len(t))[0])
    return seizure_uv
