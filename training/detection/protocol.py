"""Fits the detector, and chooses its threshold on people whom a network has not seen."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from device_runtime.detection.detector import MarkRule, pool
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import InputError
from device_runtime.stream import Samples
from training.detection.clips import CREDITS, Clip, simulated_clips, without_repeats
from training.detection.examples import Batches, make_groups, spectrograms
from training.detection.network import DetectorNetwork, fit
from training.detection.scoring import Scored, choose_rule, summarise
from training.people import split_of

log = logging.getLogger(__name__)

SIMULATED_SEEDS = range(1000, 1012)
"""Tests, benchmarks and the demo use others."""
_CALIBRATION_EXAMPLES = 512


@dataclass(frozen=True)
class TrainedDetector:
    """A fitted network, with what `export.detector.export_detector` needs."""

    network: DetectorNetwork
    rule: MarkRule
    calibration: Samples
    validation: list[Samples]
    card: dict[str, Any]


def train_detector(
    clips: Sequence[Clip], denoiser: DenoiserModel, *, steps: int, folds: int, seed: int
) -> TrainedDetector:
    """Fit on the training people. The test people are never touched.

    The validation people have few seizures and minutes of EEG, so with ``folds`` the training
    people help to set the threshold too, each scored by a network that was fitted without them.
    """
    train, validation = (
        [clip for clip in clips if split_of(clip.person) == split]
        for split in ("train", "validation")
    )
    if not all(any(clip.seizures for clip in part) for part in (train, validation)):
        raise InputError(
            "the training and the validation people must both have seizures: "
            "see docs/results/detector.md"
        )
    simulated = [clip for patient in SIMULATED_SEEDS for clip in simulated_clips(patient)]
    groups = make_groups([*train, *simulated], denoiser, seed)
    network = fit(groups, steps, seed)
    unseen = _score(network, validation, denoiser)
    # Sorted names keep each dataset together, so every fold has some of each.
    people = sorted({clip.person for clip in train})
    for fold in range(folds):
        left_out = people[fold::folds]
        log.info("Fold %d of %d", fold + 1, folds)
        other = fit([g for g in groups if g.person not in left_out], steps, seed + 1 + fold)
        unseen += _score(
            other, [c for c in without_repeats(train) if c.person in left_out], denoiser
        )
    rule = choose_rule(unseen)
    card = {
        "credits": CREDITS,
        "people": people,
        "simulated_seeds": list(SIMULATED_SEEDS),
        "denoiser": denoiser.id,
        "parameters": sum(weights.numel() for weights in network.parameters()),
        "steps": steps,
        "folds": folds,
        "seed": seed,
        "tuning": summarise(unseen, rule),
    }
    bags, _ = Batches(groups).draw(_CALIBRATION_EXAMPLES, 1, np.random.default_rng(seed))
    checked = [spectrograms(clip, denoiser)[1] for clip in validation]
    return TrainedDetector(network, rule, bags[:, 0], checked, card)


def _score(
    network: DetectorNetwork, clips: Sequence[Clip], denoiser: DenoiserModel
) -> list[Scored]:
    scored = []
    for clip in clips:
        t, planes = spectrograms(clip, denoiser)
        scores = map(pool, network.logits(planes))
        scored.append(Scored(clip, list(zip(t.tolist(), scores, strict=True))))
    return scored
