"""``train-classifier``: fit a classifier of independent components, or fine-tune one."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path
from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options

if TYPE_CHECKING:
    from training.components.classifier import Classifier


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE")
    add("--corpus", type=Path, metavar="PATH", help="fit anew, on a corpus as for train-denoiser")
    add("--from", dest="start", type=Path, metavar="FILE", help="or fine-tune this classifier")
    add(
        "--labelled",
        nargs=2,
        action="append",
        type=Path,
        default=[],
        metavar=("RECORDING", "ICA"),
        help="on this: an ICA saved by MNE, whose excluded components are artefacts; repeatable",
    )
    add("--epochs", type=int, default=20, metavar="N", help="of ten batches (default: 20)")
    add("--seed", type=int, default=0, metavar="N")
    add("--work", type=Path, metavar="DIR", help="for the corpus's cache (default: FILE.work)")
    device.add_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if (bool(args.start), bool(args.labelled)) != (not args.corpus,) * 2:
        raise InputError("give either --corpus, or both --from and --labelled")
    if not 0 <= args.seed < 2**32:
        raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {args.seed}")
    if args.out.resolve() in [path.resolve() for pair in args.labelled for path in pair]:
        raise InputError(f"{args.out} is one of the inputs: give --out another name")
    with atomic_path(args.out) as partial, device.chosen(args):
        classifier = _fit_anew(args) if args.corpus else _fine_tune(args)
        classifier.save(partial)
    if args.json:
        print(json.dumps({"classifier": str(args.out), **classifier.card}))
        return 0
    print(f"Wrote {args.out}, from {classifier.card['components']} components.")
    for name, rates in classifier.card["held_out"].items():
        print(
            f"Geometric mean of sensitivity and specificity, {name}: {rates['geometric_mean']:.2f}"
        )
    print(f"Use it with train-denoiser --classifier {args.out}.")
    return 0


def _fit_anew(args: argparse.Namespace) -> "Classifier":
    from training.components.recipe import fit_on_corpus

    return fit_on_corpus(args.corpus, args.work or Path(f"{args.out}.work"), args.epochs, args.seed)


def _fine_tune(args: argparse.Namespace) -> "Classifier":
    from training.components.classifier import load_classifier
    from training.components.examples import own_examples
    from training.components.recipe import transfer

    start, options = load_classifier(args.start), reading_options.read_options(args)
    recordings = [own_examples(recording, ica, options) for recording, ica in args.labelled]
    return transfer(start, recordings, args.epochs, args.seed)
