"""Mixtures of real EEG and artefacts, seen through a random montage, gain and bandwidth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy import signal

from device_runtime.stream import RATE_HZ, Samples
from training.denoising import artefacts
from training.denoising.artefacts import KINDS, Rng, excerpt, log_uniform
from training.denoising.corpus import Corpus
from training.denoising.head import ELECTRODES, REFERENCES, XY, Matrix, montage, patch

SETTLE_S = 2
"""The start of a mixture, in which the filters settle. It is neither learnt from nor scored."""
SCORED_S = 10
_LENGTH = (SETTLE_S + SCORED_S) * RATE_HZ
_BANDWIDTHS_HZ = (None, None, None, 70, 55, 30)

Eeg = Literal["clean", "seizure", "blinking"]


@dataclass(frozen=True)
class Mixture:
    """Unfiltered EEG and what is added to it, each of shape (channels, n)."""

    clean_uv: Samples
    artefact_uv: Samples
    mains_hz: float


def mix(
    corpus: Corpus,
    electrodes: Sequence[str],
    rng: Rng,
    *,
    kinds: Sequence[str] | None = None,
    eeg: Eeg = "clean",
    augment: bool = False,
) -> Mixture:
    """Draw one mixture.

    Args:
        corpus: The people to draw from.
        electrodes: One channel each; the reference is drawn.
        rng: Decides everything.
        kinds: Names from `KINDS`, or ``mains``. By default at least one is drawn.
        eeg: What the artefacts are added to. The last two may bring artefacts of their own.
        augment: For training: vary the speed and slope of the EEG, to stand for more people.
    """
    view = montage(electrodes, REFERENCES[rng.integers(len(REFERENCES))])
    clean = _background(corpus, view, rng, augment)
    artefact = np.zeros_like(clean)
    if eeg == "seizure":
        clean, artefact = _seizure(corpus, view, clean, rng)
    elif eeg == "blinking":
        speed = log_uniform(rng, 0.8, 1.2)
        clean, artefact = _recorded(corpus.draw("blinking", rng), view, clean, rng, speed)
    mains_hz = float(rng.choice((50, 60)))
    for kind in _draw_kinds(rng) if kinds is None else kinds:
        if kind == "mains":
            fields, courses = artefacts.mains(mains_hz, _LENGTH, rng)
        else:
            fields, courses = KINDS[kind][0](corpus, _LENGTH, rng)
        artefact += view @ fields @ courses
    both = np.stack((clean, artefact)) * log_uniform(rng, 0.5, 2)
    bandwidth_hz = _BANDWIDTHS_HZ[rng.integers(len(_BANDWIDTHS_HZ))]
    if bandwidth_hz is not None:
        both = signal.sosfilt(_low_pass(bandwidth_hz), both)
    return Mixture(both[0].astype(np.float32), both[1].astype(np.float32), mains_hz)


def _draw_kinds(rng: Rng) -> list[str]:
    while not (kinds := [kind for kind, (_, share) in KINDS.items() if rng.random() < share]):
        pass
    return [*kinds, "mains"] if rng.random() < 0.4 else kinds


@cache
def _low_pass(hz: float) -> Matrix:
    return np.asarray(signal.butter(8, hz, fs=RATE_HZ, output="sos"))


def _stretch(samples: Samples, view: Matrix, rng: Rng, speed: float) -> Matrix:
    """An excerpt through ``view``, played ``speed`` times as fast."""
    needed = min(round(_LENGTH * speed / 128) * 128, samples.shape[1] // 128 * 128)
    seen = view.astype(np.float32) @ excerpt(samples, needed, rng)
    # The ends ring when resampled by FFT, unless they meet.
    seen -= np.linspace(seen[:, 0], seen[:, -1], needed, axis=1, dtype=np.float32)
    return np.asarray(seen if needed == _LENGTH else signal.resample(seen, _LENGTH, axis=1))


def _background(corpus: Corpus, view: Matrix, rng: Rng, augment: bool) -> Matrix:
    speed = log_uniform(rng, 0.7, 1.2) if augment and rng.random() < 0.5 else 1.0
    clean = _stretch(corpus.draw("clean", rng), view, rng, speed)
    if rng.random() < 0.5:
        # The cleanest set has nothing above 45 Hz: add real gamma, at 5 to 20% of the EEG.
        gamma = _stretch(corpus.draw("gamma", rng), view, rng, 1.25 if rng.random() < 0.5 else 1.0)
        clean += gamma * (log_uniform(rng, 0.05, 0.2) * clean.std() / gamma.std())
    if augment and rng.random() < 0.15:
        # Sleep and childhood are not in the corpus, and bring large slow waves.
        slow = _stretch(corpus.draw("clean", rng), view, rng, log_uniform(rng, 0.2, 0.5))
        clean += slow * rng.uniform(1, 3)
    return clean


def _seizure(corpus: Corpus, view: Matrix, background: Matrix, rng: Rng) -> tuple[Matrix, Matrix]:
    """A recorded seizure, as its brain activity and its own muscle artefact."""
    speed = log_uniform(rng, 0.7, 1.4)
    if rng.random() < 0.5:
        return _recorded(corpus.draw("split_seizure", rng), view, background, rng, speed)
    if rng.random() < 0.7:
        recorded = corpus.draw("bipolar_seizure", rng)
    else:
        recorded = corpus.draw("split_seizure", rng)[: len(ELECTRODES)]
    count = min(len(recorded), len(view), int(rng.integers(2, 6)))
    chosen = np.eye(len(recorded))[rng.choice(len(recorded), count, replace=False)]
    ictal = _stretch(recorded, chosen, rng, speed) * log_uniform(rng, 0.3, 1.5)
    if count < len(view) or rng.random() < 0.3:
        # A few channels become a focal or widespread seizure on the whole head.
        centres = XY[rng.integers(len(ELECTRODES), size=count)]
        fields = view @ np.stack([patch(xy, rng.uniform(0.5, 2)) for xy in centres], axis=1)
        ictal = fields / np.abs(fields).max() @ ictal + background
    return _without_muscle(ictal, background)


def _recorded(
    pair: Samples, view: Matrix, background: Matrix, rng: Rng, speed: float
) -> tuple[Matrix, Matrix]:
    """EEG with its own blinks as artefact. Were they targets, only added ones would be removed."""
    both = np.asarray(np.kron(np.eye(2), view), np.float64)
    rest, eyes = np.split(_stretch(pair, both, rng, speed), 2)
    clean, muscle = _without_muscle(rest, background)
    return clean, muscle + eyes


def _without_muscle(recorded: Matrix, background: Matrix) -> tuple[Matrix, Matrix]:
    """Where a recording has much muscle, its rhythms are the target, and the rest is not."""
    if _fast_share(recorded) < 0.03:
        return recorded, np.zeros_like(recorded)
    rhythm = signal.sosfiltfilt(_low_pass(18), recorded)
    return rhythm + background - signal.sosfiltfilt(_low_pass(18), background), recorded - rhythm


def _fast_share(samples: Matrix) -> float:
    """The share of the power above 2 Hz that lies above 30 Hz."""
    power = (np.abs(np.fft.rfft(samples)) ** 2).sum(axis=0)
    bins_per_hz = _LENGTH // RATE_HZ
    return float(power[30 * bins_per_hz :].sum() / power[2 * bins_per_hz :].sum())
