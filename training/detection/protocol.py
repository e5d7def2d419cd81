"""Fits the detector, and chooses its thresholds on people whom a network has not seen."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device_runtime.detection.detector import Step, pool
from device_runtime.detection.marks import MarkRule
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import InputError
from device_runtime.stream import Samples
from training.denoising.artefacts import Rng
from training.detection.clips import (
    CREDITS,
    Clip,
    simulated_clips,
    with_baselines,
    without_repeats,
)
from training.detection.examples import Batches, Group, Seen, make_groups, see
from training.detection.fit import fit
from training.detection.network import Committee, DetectorNetwork, SpectrogramNetwork
from training.detection.raw_networks import DenseNetwork, VggNetwork
from training.detection.scoring import Scored, choose_rule, curve, summarise
from training.people import split_of

log = logging.getLogger(__name__)

NETWORKS: dict[str, type[DetectorNetwork]] = {
    "spectrogram": SpectrogramNetwork,
    "vgg": VggNetwork,
    "densenet": DenseNetwork,
}
SIMULATED_SEEDS = range(1000, 1012)
"""Tests, benchmarks and the demo use others."""
_STEPS_FOR_EACH_AMOUNT = 2000  # A short fit would not get round to many examples.
_MOST_AMOUNT = 1.5
_COMMITTEE_SLACK = 1.5
"""Only single networks can be scored on unseen people. Three make a third fewer false marks."""
_CALIBRATION_EXAMPLES = 256
_EXEMPLARS = 256
_CHECKED_CLIPS = 12


@dataclass(frozen=True)
class TrainedDetector:
    """A fitted network, with what `export.detector.export_detector` needs.

    Attributes:
        checked: The views of some clips with seizures, on which to compare the engines.
        exemplars: The features of moments in seizures, shape (examples, features).
    """

    network: Committee
    rule: MarkRule
    calibration: Samples
    checked: list[NDArray[np.float16]]
    exemplars: Samples
    card: dict[str, Any]


def train_detector(
    clips: Sequence[Clip],
    denoiser: DenoiserModel,
    *,
    network: str = "spectrogram",
    steps: int,
    folds: int,
    seed: int,
) -> TrainedDetector:
    """Fit a network and its thresholds. The test people are never touched.

    The others are split into ``folds``. For each, a network is fitted on the rest and scores it.
    Those scores set the thresholds, and the detector is the committee of these networks. With no
    folds, one network is fitted on the training people and scores the validation people.
    """
    kind, rng = NETWORKS[network], np.random.default_rng(seed)
    parts = _parts([clip for clip in clips if split_of(clip.person) != "test"], folds)
    fitted = parts if folds else parts[:1]
    simulated = [clip for patient in SIMULATED_SEEDS for clip in simulated_clips(patient)]
    amount = min(steps / _STEPS_FOR_EACH_AMOUNT, _MOST_AMOUNT)
    # Each part is mixed only with itself, or a left-out person would still be in the examples.
    groups = [make_groups(part, denoiser, kind.view, rng, amount) for part in (simulated, *fitted)]
    members: list[DetectorNetwork] = []
    unseen: list[Scored] = []
    for fold in range(folds) or [1]:
        log.info("Network %d of %d", len(members) + 1, max(folds, 1))
        batches = _batches([part for n, part in enumerate(groups, -1) if n != fold])
        members.append(fit(kind, batches, steps, seed + fold))
        unseen += score_clips(members[-1], parts[fold], denoiser)
    final, batches = Committee(members), _batches(groups)
    rule = choose_rule(unseen, _COMMITTEE_SLACK if folds else 1)
    card = {
        "credits": CREDITS,
        "people": sorted({clip.person for part in fitted for clip in part}),
        "simulated_seeds": list(SIMULATED_SEEDS),
        "denoiser": denoiser.id,
        "network": network,
        "parameters": sum(weights.numel() for weights in final.parameters()),
        "steps": steps,
        "folds": folds,
        "seed": seed,
        "tuning": summarise(unseen, rule),
        "curve": curve(unseen, rule),
    }
    calibration = np.concatenate(
        (
            batches.draw_calm(_CALIBRATION_EXAMPLES, rng),
            batches.draw_ictal(_CALIBRATION_EXAMPLES, 1, rng)[:, 0],
        )
    ).astype(np.float32)
    ill = [item.clip for item in unseen if item.clip.seizures]
    checked = [see(c, denoiser, kind.view).views for c in ill[:: len(ill) // _CHECKED_CLIPS + 1]]
    return TrainedDetector(final, rule, calibration, checked, _exemplars(final, batches, rng), card)


def score_clips(
    network: DetectorNetwork, clips: Sequence[Clip], denoiser: DenoiserModel | None
) -> list[Scored]:
    """Those that count towards the daily rate, in PyTorch."""
    daily = [c for c in with_baselines(without_repeats(clips)) if c.dataset != "anaesthesia"]
    return [_score(network, see(clip, denoiser, network.view)) for clip in daily]


def _score(network: DetectorNetwork, seen: Seen) -> Scored:
    logits = zip(network.outputs(seen.views)[..., 0], seen.repaired, strict=True)
    scores = (pool(np.delete(row, list(repaired))) for row, repaired in logits)
    pairs = zip(seen.t.tolist(), seen.usable, strict=True)
    return Scored(seen.clip, [Step(t, next(scores) if usable else None) for t, usable in pairs])


def _parts(clips: Sequence[Clip], folds: int) -> list[list[Clip]]:
    # The clips come a dataset at a time, so every fold has some of each.
    people = list(dict.fromkeys(clip.person for clip in clips))
    chosen = [people[fold::folds] for fold in range(folds)] or [
        [person for person in people if split_of(person) == split]
        for split in ("train", "validation")
    ]
    parts = [[clip for clip in clips if clip.person in part] for part in chosen]
    if sum(any(clip.seizures for clip in part) for part in parts) < 2:
        raise InputError(
            "too few people have seizures to fit on some and tune on others: "
            "see docs/reference/detector.md"
        )
    return parts


def _batches(groups: Sequence[Sequence[Group]]) -> Batches:
    return Batches([group for part in groups for group in part])


def _exemplars(network: Committee, batches: Batches, rng: Rng) -> Samples:
    """Moments of seizures, each by its clearest channel, without those where least shows."""
    outputs = network.outputs(batches.draw_ictal(_EXEMPLARS * 5 // 4, 3, rng))
    clearest = outputs[np.arange(len(outputs)), outputs[..., 0].argmax(axis=1)]
    return np.asarray(clearest[np.argsort(clearest[:, 0])[-_EXEMPLARS:], 1:])
