"""From data to a classifier with its card."""

from collections.abc import Sequence
from pathlib import Path

from training.components.classifier import Classifier
from training.components.examples import corpus_examples
from training.components.fit import fine_tune, fit_new, score
from training.components.views import Views
from training.denoising.corpus import load_corpus
from training.prediction.fit.descent import FitJob

_KINDS = {"raw": "against ICLabel on raw EEG", "known": "on known mixtures"}


def fit_on_corpus(source: Path, work: Path, epochs: int, seed: int) -> Classifier:
    """Fitted on the corpus's training people, and scored on its validation people."""
    examples = corpus_examples(source, work)
    data = Views.join([each.views for each in examples["train"].values()])
    network = fit_new(data, FitJob(seed), epochs)
    held_out = {_KINDS[k]: score(network, each.views) for k, each in examples["validation"].items()}
    card = {"components": len(data), "epochs": epochs, "seed": seed, "held_out": held_out}
    labels = "model-labelled by ICLabel, or known from mixing"
    return Classifier(
        network, card | {"labels": labels, "credits": load_corpus(source, work).credits}
    )


def transfer(start: Classifier, recordings: Sequence[Views], epochs: int, seed: int) -> Classifier:
    """Fine-tuned on every recording. With several, the last is first held out to show the gain."""
    held_out = {}
    if len(recordings) > 1:
        trial = fine_tune(start.network, Views.join(recordings[:-1]), FitJob(seed), epochs)
        held_out = {
            f"on the last recording {when} tuning on the others": score(network, recordings[-1])
            for when, network in (("before", start.network), ("after", trial))
        }
    data = Views.join(recordings)
    card = {"components": len(data), "epochs": epochs, "seed": seed, "held_out": held_out}
    network = fine_tune(start.network, data, FitJob(seed), epochs)
    return Classifier(network, card | {"labels": "the user's", "tuned_from": start.card})
