"""``train``: fit a patient's predictor, and test it on later seizures."""

import argparse
import json
from pathlib import Path

from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import training as training_options
from training.models import MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("patient", type=Path, help="a patient folder, or a .npz of features")
    parser.add_argument("--out", type=Path, required=True, metavar="RUN", help="folder to write")
    parser.add_argument("--model", choices=MODELS, help="default: compact, or the encoder's")
    parser.add_argument(
        "--chronological", action="store_true", help="fit again after each tested seizure"
    )
    parser.add_argument("--encoder", metavar="FILE", help="freeze and reuse what pretrain wrote")
    parser.add_argument("--no-denoiser", action="store_true", help="use the filters alone")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="of windows (default: RUN/cache)")
    parser.add_argument("--restart", action="store_true", help="replace the run in RUN")
    training_options.add_fitting_arguments(parser)
    training_options.add_protocol_arguments(parser)
    device.add_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from training.prediction.data.patient import open_patient
    from training.prediction.summary import describe_run, summarise_run
    from training.prediction.train import train

    settings = training_options.settings(
        args,
        model=args.model,
        chronological=args.chronological,
        denoise=not args.no_denoiser,
        encoder=args.encoder,
    )
    with device.chosen(args):
        patient = open_patient(args.patient, reading_options.read_options(args))
        finished = train(patient, args.out, settings, cache=args.cache, restart=args.restart)
    print(json.dumps(summarise_run(finished)) if args.json else describe_run(finished))
    return 0
