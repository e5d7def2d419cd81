"""``train-detector``: fit the patient-independent seizure detector, and export it."""

import argparse
import json
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.commands.options import device


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=Path, help="the public recordings (see docs/reference/detector.md)"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="detector to write")
    parser.add_argument("--denoiser", type=Path, metavar="FILE", help="default: the shipped one")
    parser.add_argument(
        "--network",
        choices=("spectrogram", "vgg", "densenet"),
        default="spectrogram",
        help="vgg and densenet read the raw signal (default: spectrogram)",
    )
    parser.add_argument("--steps", type=int, default=6000, metavar="N", help="default: 6000")
    parser.add_argument(
        "--folds",
        type=int,
        default=3,
        metavar="K",
        help="of the cross-validation that sets the thresholds; 0 for none (default: 3)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    device.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.steps < 1:
        raise InputError(f"--steps must be 1 or more, not {args.steps}")
    if args.folds != 0 and not 2 <= args.folds <= 10:
        raise InputError(f"--folds must be 0, or from 2 to 10, not {args.folds}")
    if not 0 <= args.seed < 2**32:
        raise InputError(f"--seed must be from 0 to {2**32 - 1}, not {args.seed}")

    from device_runtime.dsp.denoiser import load_denoiser
    from device_runtime.storage.atomic import atomic_path
    from export.detector import export_detector
    from training.detection.clips import read_clips
    from training.detection.protocol import train_detector
    from training.people import split_of

    denoiser = load_denoiser(args.denoiser)
    with atomic_path(args.out) as partial:  # A path that cannot be written is refused first.
        with device.chosen(args):
            clips = read_clips(args.data, lambda person: split_of(person) != "test")
            settings = {name: getattr(args, name) for name in ("network", "steps", "folds", "seed")}
            trained = train_detector(clips, denoiser, **settings)
        model = export_detector(trained)
        partial.write_bytes(model.to_bytes())
    if args.json:
        print(json.dumps({"detector": str(args.out), **vars(model.rule), **model.card}))
        return 0
    print(f"Wrote {args.out}. On the people who set its thresholds:")
    for level in ("seizure", "sustained"):
        found = model.card["tuning"][level]
        print(
            f"  {level}: {found['marked']} of {found['seizures']} seizures marked, and "
            f"{found['false']['marks']} false marks in {found['false']['hours']:.1f} h."
        )
    print(f"For the test people: python -m benchmarks.detection {args.data} --detector {args.out}")
    return 0
