"""What is not brain: blinks, muscle, mains and the electrodes' drift."""

import numpy as np

from device_runtime.stream import Samples
from training.simulation.background import CHUNK_S
from training.simulation.scalp import Scalp

_BLINKS_A_MINUTE = 12
_BLINK_S = 0.4
_MUSCLE_BURSTS_A_MINUTE = (0.8, 0.05)  # Awake, asleep.


class Artefacts:
    """One patient's artefacts. None of them depends on when the seizures come."""

    def __init__(
        self, traits: np.random.Generator, scalp: Scalp, rate_hz: int, mains_hz: float
    ) -> None:
        self._rate_hz = rate_hz
        channels = len(scalp.positions)
        phase = np.linspace(0, 1, round(_BLINK_S * rate_hz))
        eyes = scalp.field((-0.35, 1.1), 0.5) + scalp.field((0.35, 1.1), 0.5)
        blink = np.sin(np.pi * phase**0.7) ** 2  # The lid closes faster than it opens.
        self._blink_uv = (traits.uniform(120, 200) * eyes[:, None] * blink).astype(np.float32)
        self._temporal = 0.2 + np.abs(scalp.positions[:, :1]) ** 2
        angle = 2 * np.pi * mains_hz * np.arange(rate_hz) / rate_hz
        hum_uv = traits.uniform(2, 15, (channels, 1)) * (mains_hz < rate_hz / 2)
        self._mains_uv = (hum_uv * np.sin(angle + traits.uniform(0, 1, (channels, 1)))).astype("f4")
        self._offset_uv = traits.uniform(-300, 300, (channels, 1))
        self._drift_hz = 1 / traits.uniform(40, 900, (channels, 3, 1))
        self._drift_phase = traits.uniform(0, 2 * np.pi, (channels, 3, 1))
        self._ramp = np.arange(rate_hz, dtype=np.float32) / rate_hz

    def add(self, rng: np.random.Generator, eeg_uv: Samples, chunk: int, asleep: bool) -> None:
        """Add them to one chunk, shape (channels, samples)."""
        self._add_drift_and_mains(eeg_uv.reshape(len(eeg_uv), CHUNK_S, -1), chunk)
        length = self._blink_uv.shape[1]
        for _ in range(0 if asleep else rng.poisson(_BLINKS_A_MINUTE * CHUNK_S / 60)):
            first = rng.integers(eeg_uv.shape[1] - length)
            eeg_uv[:, first : first + length] += self._blink_uv * rng.uniform(0.6, 1.3)
        for _ in range(rng.poisson(_MUSCLE_BURSTS_A_MINUTE[asleep] * CHUNK_S / 60)):
            length = round(rng.uniform(0.5, 5) * self._rate_hz)
            first = rng.integers(eeg_uv.shape[1] - length)
            envelope_uv = rng.uniform(8, 40) * np.sin(np.linspace(0, np.pi, length)) ** 2
            noise = muscle(rng, len(eeg_uv), length)
            eeg_uv[:, first : first + length] += self._temporal * envelope_uv * noise

    def _add_drift_and_mains(self, seconds_uv: Samples, chunk: int) -> None:
        t = chunk * CHUNK_S + np.arange(CHUNK_S + 1)
        waves = np.sin(2 * np.pi * self._drift_hz * t + self._drift_phase).sum(axis=1)
        drift_uv = (self._offset_uv + 30 * waves).astype(np.float32)[..., None]
        seconds_uv += drift_uv[:, :-1]
        seconds_uv += np.diff(drift_uv, axis=1) * self._ramp
        seconds_uv += self._mains_uv[:, None]


def muscle(rng: np.random.Generator, channels: int, length: int) -> Samples:
    """Noise of unit variance whose power lies mostly above the EEG's, independent by channel."""
    white = rng.standard_normal((channels, length + 2), np.float32)
    return (white[:, 2:] - white[:, :-2]) * np.float32(np.sqrt(0.5))
