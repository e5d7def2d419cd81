"""``export``: turn a training run into a bundle, and apply the gate."""

import argparse
import json
from pathlib import Path

from device_runtime.inference.engines import ENGINES
from seizure_advisor.commands.options import training as training_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="the folder that train wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="bundle to write")
    parser.add_argument("--engine", choices=ENGINES, help="write its files only (default: both)")
    parser.add_argument("--patient", type=Path, metavar="DIR", help="if it has moved since train")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="as given to train")
    training_options.add_gate_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from device_runtime.inference.bundle import load_bundle
    from export.bundle import export_run
    from training.evaluation.text import describe
    from training.prediction.data.patient import reopen_patient
    from training.prediction.summary import late_lines
    from training.runs import load_run

    gate, trained = training_options.gate(args), load_run(args.run)
    exported = export_run(
        trained,
        args.out,
        gate,
        patient=reopen_patient(trained.patient, args.patient) if args.patient else None,
        engines=[args.engine] if args.engine else ENGINES,
        cache=args.cache,
    )
    if args.json:
        described = load_bundle(args.out).describe()
        print(json.dumps({"bundle": str(args.out), **described, "score": exported.score.to_dict()}))
        return 0
    for name, check in exported.checks.items():
        print(
            f"{name}: agrees with PyTorch on {check['agreement']:.2%} of {check['windows']} windows"
        )
    data = "simulated" if trained.simulated else "recorded"
    print(f"\nHeld-out {data} EEG, replayed in {exported.precision} on {exported.engine}:")
    print(
        describe(exported.score),
        "",
        *late_lines(trained),
        *exported.notes,
        exported.verdict.sentence,
        sep="\n",
    )
    shadow = " It will run in shadow: its alarms are logged, and alert nobody."
    print(f"Wrote {args.out}.{'' if exported.verdict.validated else shadow}")
    return 0
