"""``pretrain``: fit an encoder on other people's EEG, for ``train --encoder``."""

import argparse
import json
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import training as training_options
from training.models import MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("people", type=Path, nargs="+", help="recordings or patient folders")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="encoder to write")
    parser.add_argument("--model", choices=MODELS, default="cnn-bilstm", help="default: cnn-bilstm")
    parser.add_argument("--no-denoiser", action="store_true", help="use the filters alone")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep the windows here")
    training_options.add_fitting_arguments(parser)
    device.add_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from device_runtime.dsp.denoiser import load_denoiser
    from device_runtime.storage.atomic import atomic_path
    from training.prediction.data.patient import open_patient
    from training.prediction.fit.encoder import load_encoder
    from training.prediction.fit.pretrain import pretrain

    if args.denoiser and args.no_denoiser:
        raise InputError("--denoiser and --no-denoiser contradict each other: give one")
    denoiser = None if args.no_denoiser else load_denoiser(args.denoiser)
    if args.out.is_file() and args.out.stat().st_size:
        try:
            load_encoder(args.out)
        except InputError:
            raise InputError(
                f"{args.out} exists and is not an encoder: name another file"
            ) from None
    options, reading = training_options.model_options(args), reading_options.read_options(args)
    # A path that cannot be written is refused first.
    with atomic_path(args.out) as partial, device.chosen(args):
        people = [open_patient(path, reading) for path in args.people]
        encoder, fit = pretrain(
            people, args.model, options, denoiser, seed=args.seed, cache=args.cache
        )
        encoder.save(partial)
    if args.json:
        facts = {"encoder": str(args.out), "model": encoder.model, "channels": encoder.channels}
        print(json.dumps(facts | fit))
    else:
        print(
            f"Wrote {args.out}: a {encoder.model} encoder of {', '.join(encoder.channels)}, from "
            f"{fit['windows']} windows. Mean squared error on later, standardised EEG: "
            f"{fit['validation_loss']:.3f}."
        )
    return 0
