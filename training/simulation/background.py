"""Ongoing EEG: noise whose spectrum follows sleep, slow chance variation and the planted change."""

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Samples
from training.simulation.scalp import Floats, Scalp
from training.simulation.schedule import Schedule

CHUNK_S = 60

_FRAME_S = 8
_FRAMES = 8  # They overlap by half a second, and so fill a chunk.
_EDGES_HZ = (4, 8, 13, 16, 30)  # Delta, theta, alpha, spindles, beta and gamma.
_ASLEEP_DB = np.array([8.0, 3.0, -6.0, 5.0, -3.0, -5.0])
_POSTICTAL_DB = np.array([5.0, -2.0, -9.0, -7.0, -6.0, -4.0])
_PREICTAL_SIGN = np.array([0.0, 1.0, -1.0, 0.0, 0.0, 0.0])
_SLOW_PERIODS_S = (600, 6 * 3600)
_SLOW_TERMS = 8
# Standard deviations of each band's power, on each channel alone and on all together.
_SLOW_OWN_DB, _SLOW_SHARED_DB = 0.7, 1.2
_FRAME_OWN_DB, _FRAME_SHARED_DB = 0.8, 1.5


class Background:
    """One patient's rhythms.

    Args:
        traits: Draws what is the patient's own.
        change_db: For each channel, how far theta rises and alpha falls before a seizure.
    """

    def __init__(
        self, traits: np.random.Generator, scalp: Scalp, rate_hz: int, change_db: Floats
    ) -> None:
        self._rate_hz = rate_hz
        self._mixing = scalp.mixing()
        self._change_db = change_db[:, None] * _PREICTAL_SIGN
        hz = np.fft.rfftfreq(_FRAME_S * rate_hz, 1 / rate_hz)
        self._band_bins = np.bincount(np.searchsorted(_EDGES_HZ, hz, "right"))
        # A bin of variance 1/12 in each part must come out with the wanted density.
        density = _density(traits, scalp, hz)
        self._amplitude = np.sqrt(density * 3 * _FRAME_S * rate_hz**2).astype(np.float32)
        shape = (len(change_db) + 1, len(_ASLEEP_DB), _SLOW_TERMS)
        shortest, longest = np.log(_SLOW_PERIODS_S)
        self._slow_hz = np.exp(-traits.uniform(shortest, longest, shape))
        self._slow_phase = traits.uniform(0, 2 * np.pi, shape)
        self._fade_in = np.sin(np.linspace(0, np.pi / 2, rate_hz // 2), dtype=np.float32)

    def frames(self, rng: np.random.Generator, timeline: Schedule, chunk: int) -> Samples:
        """The overlapping frames of a chunk, shape (channels, frames, samples)."""
        channels, bins = self._amplitude.shape
        noise = rng.random((channels, _FRAMES * bins * 2), np.float32)
        noise -= 0.5
        spectrum = (self._mixing @ noise).view(np.complex64).reshape(channels, _FRAMES, bins)
        gain = 10 ** (self._bands_db(rng, timeline, chunk).astype(np.float32) / 20)
        frames = np.empty((channels, _FRAMES, 2 * (bins - 1)), np.float32)
        for channel, amplitude in enumerate(self._amplitude):  # Singly, to spare a device's memory.
            shape = np.repeat(gain[channel], self._band_bins, axis=1) * amplitude
            frames[channel] = np.fft.irfft(spectrum[channel] * shape)
        return frames

    def join(self, before: Samples, frames: Samples) -> Samples:
        """Cross-fade ``frames`` at constant power, from the last of the frames ``before``."""
        overlap = len(self._fade_in)
        tails = np.concatenate((before[:, -1:, -overlap:], frames[:, :-1, -overlap:]), axis=1)
        joined = frames[:, :, :-overlap].copy()
        joined[:, :, :overlap] *= self._fade_in
        joined[:, :, :overlap] += tails * self._fade_in[::-1]
        return joined.reshape(len(frames), -1)

    def _bands_db(self, rng: np.random.Generator, timeline: Schedule, chunk: int) -> Floats:
        """Shape (channels, frames, bands)."""
        t = CHUNK_S * (chunk + (np.arange(_FRAMES) + 0.5) / _FRAMES)
        # The start enters so that two recordings of one patient vary differently.
        elapsed_s = t[0] + 86_400.0 * timeline.start.toordinal()
        slow = np.sin(2 * np.pi * self._slow_hz * elapsed_s + self._slow_phase).sum(axis=2)
        slow = slow[:, None] * np.sqrt(2 / _SLOW_TERMS)
        fast = rng.standard_normal((len(slow), _FRAMES, len(_ASLEEP_DB)))
        return np.asarray(
            _SLOW_OWN_DB * slow[1:]
            + _FRAME_OWN_DB * fast[1:]
            + (_SLOW_SHARED_DB * slow[0] + _FRAME_SHARED_DB * fast[0])
            + timeline.sleep(t)[:, None] * _ASLEEP_DB
            + timeline.postictal(t)[:, None] * _POSTICTAL_DB
            + timeline.preictal(t)[:, None] * self._change_db[:, None]
        )


def _density(traits: np.random.Generator, scalp: Scalp, hz: NDArray[np.floating]) -> Floats:
    """The waking spectrum in µV²/Hz, shape (channels, bins): 1/f with theta and alpha peaks."""
    level, slope = traits.uniform(100, 180), traits.uniform(1.5, 1.8)
    theta_hz, alpha_hz = traits.uniform(5.5, 6.5), traits.uniform(9.3, 11)
    posterior = np.exp(-scalp.distances((0, -1)))[:, None]
    density = (
        level / (1 + hz**slope) * hz**2 / (0.1 + hz**2)
        + 4 * np.exp(-0.5 * ((hz - theta_hz) / 1.0) ** 2)
        + (6 + 60 * posterior) * np.exp(-0.5 * ((hz - alpha_hz) / 0.9) ** 2)
    )
    return np.asarray(density * traits.uniform(0.8, 1.25, posterior.shape))
