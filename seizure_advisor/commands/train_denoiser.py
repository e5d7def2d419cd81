"""``train-denoiser``: fit, export and verify a denoiser."""

import argparse
import json
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path
from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options

_STEPS = {"compact": 140_000, "published": 10_000}
_MIXTURES = {"compact": 20_000, "published": 1000}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FILE")
    data = parser.add_argument_group("data (any of these, together)")
    data.add_argument(
        "--corpus",
        type=Path,
        metavar="PATH",
        help="a corpus file, or a folder of the public recordings",
    )
    data.add_argument(
        "--pair",
        nargs=2,
        action="append",
        metavar=("NOISY", "CLEAN"),
        help="a recording or folder and its clean version; repeatable",
        type=Path,
        default=[],
    )
    data.add_argument(
        "--raw",
        nargs="+",
        action="extend",
        metavar="PATH",
        help="recordings whose targets ICA and ICLabel make (the ica extra)",
        type=Path,
        default=[],
    )
    data.add_argument(
        "--classifier",
        type=Path,
        metavar="FILE",
        help="for --raw, in place of ICLabel",
    )
    parser.add_argument("--model", choices=_STEPS, default="compact", help="default: compact")
    parser.add_argument("--channels", metavar="A,B", help="default: all")
    parser.add_argument("--steps", type=int, metavar="N", help=f"default: {_STEPS}")
    parser.add_argument("--mixtures", type=int, metavar="N", help=f"default: {_MIXTURES}")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument(
        "--work", type=Path, metavar="DIR", help="for the cache and checkpoint (default: FILE.work)"
    )
    reading_options.add_arguments(parser)
    device.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from export.denoiser import export_denoiser
    from training.denoising.recipe import Recipe, train_denoiser

    recipe = Recipe(
        args.model,
        _STEPS[args.model] if args.steps is None else args.steps,
        _MIXTURES[args.model] if args.mixtures is None else args.mixtures,
        args.seed,
        args.corpus,
        tuple(map(tuple, args.pair)),
        tuple(args.raw),
        reading_options.read_options(args),
        args.classifier,
    )
    inputs = [*recipe.raw, *(path for pair in recipe.pairs for path in pair)]
    if args.out.resolve() in [path.resolve() for path in inputs]:
        raise InputError(f"{args.out} is one of the recordings: give --out another name")
    with atomic_path(args.out) as partial:  # Opened first, so that a wrong path costs no training.
        with device.chosen(args):
            fitted = train_denoiser(recipe, args.work or Path(f"{args.out}.work"))
        model = export_denoiser(fitted.network, fitted.calibration, fitted.validation, fitted.card)
        partial.write_bytes(model.to_bytes())
    if args.json:
        print(json.dumps({"id": model.id, "precision": model.network.precision, **model.card}))
    else:
        print(
            f"Wrote {args.out}, which deploys in {model.network.precision}. Its mean RRMSE on "
            f"validation data is {model.card['validation_rrmse'][-1]:.2f}. "
            f"Use it with denoise or train --denoiser {args.out}."
        )
    return 0
