"""From a choice of data and model to a fitted denoiser."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import torch

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.stream import Samples
from training.components.classifier import load_classifier
from training.denoising.corpus import load_corpus
from training.denoising.examples import mixed_pairs
from training.denoising.fit import fit
from training.denoising.head import ELECTRODES
from training.denoising.networks import CompactDenoiser, DenoiserNetwork, Example, PublishedDenoiser
from training.denoising.own_data import OwnData, varied

log = logging.getLogger(__name__)

_CALIBRATION_PAIRS = 48
_VALIDATION_MIXTURES = 100


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a denoiser.

    Attributes:
        corpus: A corpus file, or a folder of the public recordings. It gives ``mixtures`` examples.
        pairs: Noisy recordings and their clean versions.
        raw: Recordings whose targets ICA makes.
        options: How to read those. Its channels are also the published network's montage.
        classifier: Labels the components of ``raw``, in place of ICLabel.
    """

    model: str
    steps: int
    mixtures: int
    seed: int = 0
    corpus: Path | None = None
    pairs: tuple[tuple[Path, Path], ...] = ()
    raw: tuple[Path, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    classifier: Path | None = None

    def __post_init__(self) -> None:
        if not (self.corpus or self.pairs or self.raw):
            raise InputError("there is nothing to learn from: give --corpus, --pair or --raw")
        if self.classifier and not self.raw:
            raise InputError("--classifier labels the components of raw recordings: give --raw too")
        if self.steps < 1 or self.mixtures < 1 or self.seed < 0:
            raise InputError("--steps and --mixtures must be 1 or more, and --seed 0 or more")


@dataclass(frozen=True)
class Fitted:
    """A network, some pairs that it learnt from, those it was validated on, and its record."""

    network: DenoiserNetwork
    calibration: list[Samples]
    validation: list[Samples]
    card: dict[str, Any]


def train_denoiser(recipe: Recipe, work: Path) -> Fitted:
    """Fit a denoiser. ``work`` keeps the corpus's ICA and the checkpoint, so a rerun resumes."""
    work.mkdir(parents=True, exist_ok=True)
    own = _read_own(recipe)
    compact = recipe.model == "compact"
    channels = own.channels or recipe.options.channels or ELECTRODES
    train: list[Iterator[Samples]] = [varied(own.train, recipe.seed, any_montage=compact)]
    validation, credits = list(own.validation), []
    if recipe.corpus:
        if not compact and (unknown := [name for name in channels if name not in ELECTRODES]):
            raise InputError(f"the corpus has no {unknown[0]}: choose from {','.join(ELECTRODES)}")
        corpora = load_corpus(recipe.corpus, work, ("train", "validation"))
        fixed = None if compact else channels
        credits, held = list(corpora.credits), min(recipe.mixtures, _VALIDATION_MIXTURES)
        train.insert(0, mixed_pairs(corpora.parts["train"], recipe.mixtures, recipe.seed, fixed))
        validation += mixed_pairs(corpora.parts["validation"], held, recipe.seed, fixed)
        if not corpora.parts["train"].has("sleep"):
            log.warning(
                "The corpus has no sleep to fit, so only synthetic slow waves stand for it."
            )
    log.info("Preparing examples")
    calibration = [pair for pairs in train for pair in islice(pairs, _CALIBRATION_PAIRS)]
    if not calibration or not validation:
        raise InputError("the recordings are too short to train and validate on: give 30 s or more")

    torch.manual_seed(recipe.seed)
    network = CompactDenoiser() if compact else PublishedDenoiser(channels, _scale(calibration))
    examples = [network.prepare(pair) for pair in chain(calibration, *train)]
    checkpoint = work / f"checkpoint-{_fingerprint(recipe, examples)}.pt"
    # Subnormal gradients of closed gates would slow every step several times over.
    torch.set_flush_denormal(True)
    try:
        curve = fit(network, examples, validation, recipe.steps, recipe.seed, checkpoint)
    finally:
        torch.set_flush_denormal(False)
    card = {
        **{name: getattr(recipe, name) for name in ("model", "steps", "seed")},
        "examples": len(examples),
        "credits": credits,
        "own_pairs": len(recipe.pairs),
        "own_model_labelled": len(recipe.raw),
        "own_files": sorted(own.fingerprints),
        "validation_rrmse": curve,
    }
    return Fitted(network, calibration, validation, card)


def _read_own(recipe: Recipe) -> OwnData:
    own = OwnData(recipe.options, load_classifier(recipe.classifier) if recipe.classifier else None)
    for noisy, clean in recipe.pairs:
        own.add_pair(noisy, clean)
    for path in recipe.raw:
        own.add_raw(path)
    if not recipe.corpus and own.seizure_s == 0:
        log.warning(
            "No seizure is marked in these recordings. A denoiser that has seen none erases them, "
            "and sleep too: add recordings with both, or --corpus."
        )
    return own


def _scale(pairs: Sequence[Samples]) -> float:
    return float(np.sqrt(np.mean([pair.sum(axis=0).var() for pair in pairs])))


def _fingerprint(recipe: Recipe, examples: Sequence[Example]) -> str:
    digest = hashlib.sha256(repr((recipe.model, recipe.steps, recipe.seed)).encode())
    for example in examples:
        digest.update(example[..., ::16].tobytes())
    return digest.hexdigest()[:12]
