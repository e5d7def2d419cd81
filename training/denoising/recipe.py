"""From a choice of data and model to a fitted denoiser."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from device_runtime.stream import Samples
from training.denoising.corpus import CREDITS, load_corpus
from training.denoising.examples import Examples, mixed_pairs
from training.denoising.fit import fit
from training.denoising.head import ELECTRODES
from training.denoising.networks import CompactDenoiser, DenoiserNetwork, PublishedDenoiser
from training.denoising.own_data import OwnData, varied

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a denoiser.

    Attributes:
        corpus: The folder of public recordings, from which ``mixtures`` examples are drawn.
        pairs: Noisy recordings and their clean versions.
        raw: Recordings whose targets ICA makes.
        options: How to read those. Its channels are also the published network's montage.
    """

    model: str
    steps: int
    mixtures: int
    seed: int = 0
    corpus: Path | None = None
    pairs: tuple[tuple[Path, Path], ...] = ()
    raw: tuple[Path, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if not (self.corpus or self.pairs or self.raw):
            raise InputError("there is nothing to learn from: give --corpus, --pair or --raw")
        if self.steps < 1 or self.mixtures < 1 or self.seed < 0:
            raise InputError("--steps and --mixtures must be 1 or more, and --seed 0 or more")


@dataclass(frozen=True)
class Fitted:
    """A network, the examples that it learnt from and was validated on, and its record."""

    network: DenoiserNetwork
    train: Examples
    validation: Examples
    card: dict[str, Any]


def train_denoiser(recipe: Recipe, work: Path) -> Fitted:
    """Fit a denoiser. ``work`` keeps the corpus's ICA and the checkpoint, so a rerun resumes."""
    work.mkdir(parents=True, exist_ok=True)
    own = _read_own(recipe)
    compact = recipe.model == "compact"
    channels = own.channels or recipe.options.channels or ELECTRODES
    train: list[Iterator[Samples]] = [varied(own.train, recipe.seed, any_montage=compact)]
    validation = [iter(own.validation)]
    if recipe.corpus:
        if not compact and (unknown := [name for name in channels if name not in ELECTRODES]):
            raise InputError(f"the corpus has no {unknown[0]}: choose from {','.join(ELECTRODES)}")
        corpus, fixed = load_corpus(recipe.corpus, work), None if compact else channels
        count, seed = recipe.mixtures, recipe.seed
        train.append(mixed_pairs(corpus.part("train"), count, seed, fixed, augment=True))
        held = min(count, 300)
        validation.append(mixed_pairs(corpus.part("validation"), held, seed, fixed, augment=False))
    log.info("Preparing examples")
    examples, held_out = Examples(chain(*train)), Examples(chain(*validation))
    if not examples.groups or not held_out.groups:
        raise InputError("the recordings are too short to train and validate on: give 30 s or more")

    torch.manual_seed(recipe.seed)
    # Subnormal gradients of closed masks would slow every step several times over.
    torch.set_flush_denormal(True)
    try:
        network = CompactDenoiser() if compact else PublishedDenoiser(channels, _scale(examples))
        checkpoint = work / f"checkpoint-{_fingerprint(recipe, examples)}.pt"
        curve = fit(network, examples, held_out, recipe.steps, recipe.seed, checkpoint)
    finally:
        torch.set_flush_denormal(False)
    card = {
        **{name: getattr(recipe, name) for name in ("model", "steps", "seed")},
        "examples": sum(map(len, examples.groups.values())),
        "credits": CREDITS if recipe.corpus else [],
        "own_pairs": len(recipe.pairs),
        "own_model_labelled": len(recipe.raw),
        "validation_rrmse": curve,
    }
    return Fitted(network, examples, held_out, card)


def _read_own(recipe: Recipe) -> OwnData:
    own = OwnData(recipe.options)
    for noisy, clean in recipe.pairs:
        own.add_pair(noisy, clean)
    for path in recipe.raw:
        own.add_raw(path)
    if not recipe.corpus and own.seizure_s == 0:
        log.warning(
            "No seizure is marked in these recordings. A denoiser that has seen none erases them: "
            "add recordings with marked seizures, or --corpus."
        )
    return own


def _scale(examples: Examples) -> float:
    return float(np.sqrt(np.mean([noisy.var() for noisy, _ in examples])))


def _fingerprint(recipe: Recipe, examples: Examples) -> str:
    digest = hashlib.sha256(repr((recipe.model, recipe.steps, recipe.seed)).encode())
    for pair in chain(*examples.groups.values()):
        digest.update(pair[..., ::16].tobytes())
    return digest.hexdigest()[:12]
