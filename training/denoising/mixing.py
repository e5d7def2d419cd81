"""Mixtures of real EEG and artefacts, seen through a random montage, gain and bandwidth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from device_runtime.stream import RATE_HZ, Samples
from training.denoising import artefacts, brain
from training.denoising.artefacts import KINDS
from training.denoising.corpus import Corpus
from training.denoising.draws import Rng, add_at, faded, log_uniform
from training.denoising.head import REFERENCES, Matrix, montage

SETTLE_S = 2
"""The start of a mixture, in which the filters settle. It is not scored."""
SCORED_S = 10
_SPELL = (SETTLE_S + SCORED_S) * RATE_HZ
_BANDWIDTHS_HZ = (None, None, None, 70, 55, 45, 30)

Eeg = Literal["clean", "sleep", "seizure", "blinking"]


@dataclass(frozen=True)
class Mixture:
    """Unfiltered EEG and what is added to it, each of shape (channels, n)."""

    clean_uv: Samples
    artefact_uv: Samples
    mains_hz: float


def mix(
    corpus: Corpus, electrodes: Sequence[str], rng: Rng, *, kinds: Sequence[str] | None = None
) -> Mixture:
    """Twelve seconds of clean EEG with recorded artefacts' own variety, for scoring.

    Args:
        corpus: The people to draw from.
        electrodes: One channel each; the reference is drawn.
        rng: Decides everything.
        kinds: Names from `KINDS`, or ``mains``. By default at least one is drawn.
    """
    view = montage(electrodes, REFERENCES[rng.integers(len(REFERENCES))])
    clean = brain.awake(corpus, view, _SPELL, rng, augment=False)
    artefact, mains_hz = np.zeros_like(clean), float(rng.choice((50, 60)))
    for kind in _draw_kinds(rng) if kinds is None else kinds:
        if kind == "mains":
            fields, courses = artefacts.mains(mains_hz, _SPELL, rng)
        else:
            fields, courses = KINDS[kind][0](corpus, _SPELL, rng)
        artefact += view @ fields @ courses
    return _recorded(clean, artefact, mains_hz, rng)


def scene(
    corpus: Corpus, electrodes: Sequence[str], n: int, rng: Rng, eeg: Eeg, *, untouched: bool
) -> Mixture:
    """``n`` samples of one wearer, varied widely, for training.

    A seizure or ``blinking`` EEG may bring artefacts of its own, even when ``untouched``.
    """
    view = montage(electrodes, REFERENCES[rng.integers(len(REFERENCES))])
    if eeg == "sleep" or (eeg == "seizure" and rng.random() < 0.25):
        clean = brain.asleep(corpus, view, n, rng)
    else:
        clean = brain.awake(corpus, view, n, rng, augment=True)
    artefact, mains_hz = np.zeros_like(clean), float(rng.choice((50, 60)))
    if eeg == "seizure":
        clean, artefact = brain.seizure(corpus, view, clean, rng)
    elif eeg == "blinking" and corpus.has("blinking"):
        clean, artefact = brain.blinking(corpus, view, clean, rng)
    if eeg != "seizure" and rng.random() < 0.2:
        clean += brain.spikes(view, n, rng)
    if not untouched:
        artefact += _disturbances(corpus, view, n, rng, asleep=eeg == "sleep")
    if rng.random() < 0.3:
        fields, courses = artefacts.mains(mains_hz, n, rng)
        artefact += view @ fields @ courses
    return _recorded(clean, artefact, mains_hz, rng)


def _disturbances(corpus: Corpus, view: Matrix, n: int, rng: Rng, *, asleep: bool) -> Samples:
    """Spells of a few kinds of artefact. A sleeper does not blink, and moves only with muscle."""
    total, kinds = np.zeros((len(view), n), np.float32), _draw_kinds(rng)
    if "heart" in kinds and rng.random() < 0.5:
        fields, courses = artefacts.heart(corpus, n, rng)
        total += view @ fields @ courses
    spells = [kind for kind in kinds if kind in ("muscle", "pop", "motion")]
    if asleep and "motion" in kinds:
        spells.append("muscle")
    eye_field = None
    for start in range(-int(rng.integers(3 * RATE_HZ)), n - 2 * RATE_HZ, _SPELL - RATE_HZ):
        busy = rng.random() < (0.4 if asleep else 0.85)
        for kind in spells if busy else ():
            if asleep or rng.random() < 0.7:
                fields, courses = KINDS[kind][0](corpus, _SPELL, rng)
                add_at(total, start, faded(view @ fields @ courses))
        if busy and not asleep and "eye" in kinds:
            fields, courses = artefacts.varied_eye(corpus, _SPELL, rng)
            if eye_field is None or rng.random() < 0.25:  # The same eyes mostly do the same.
                eye_field = fields * np.abs(courses).max()
            add_at(total, start, faded(view @ eye_field @ courses / (np.abs(courses).max() + 1)))
    return total


def _recorded(clean: Samples, artefact: Samples, mains_hz: float, rng: Rng) -> Mixture:
    """By an amplifier of any gain and bandwidth."""
    both = np.stack((clean, artefact)) * log_uniform(rng, 0.5, 2)
    bandwidth_hz = _BANDWIDTHS_HZ[rng.integers(len(_BANDWIDTHS_HZ))]
    if bandwidth_hz is not None:
        both = signal.sosfilt(brain.low_pass(bandwidth_hz), both)
    return Mixture(both[0].astype(np.float32), both[1].astype(np.float32), mains_hz)


def _draw_kinds(rng: Rng) -> list[str]:
    while not (kinds := [kind for kind, (_, share) in KINDS.items() if rng.random() < share]):
        pass
    return [*kinds, "mains"] if rng.random() < 0.4 else kinds
