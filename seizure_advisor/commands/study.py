"""``study``: compare methods over a cohort."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.inference.engines import ENGINES
from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import training as training_options

_EEG = {"noisy": [False], "denoised": [True], "both": [False, True]}
_TRAINING = {"standard": [False], "chronological": [True], "both": [False, True]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("patients", type=Path, nargs="+", help="their folders, or a folder of them")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the runs"
    )
    parser.add_argument(
        "--models",
        default="compact,shallow",
        metavar="A,B",
        help="each with any options, as in cnn-bilstm:width=0.25:epochs=9 (default: %(default)s)",
    )
    parser.add_argument("--eeg", choices=_EEG, default="both", help="default: both")
    parser.add_argument("--training", choices=_TRAINING, default="both", help="default: both")
    parser.add_argument("--cluster", metavar="ADDRESS", help="of a Dask scheduler (default: none)")
    parser.add_argument("--export", action="store_true", help="export each run; score its replay")
    parser.add_argument("--no-costs", action="store_true", help="skip size, time and memory")
    parser.add_argument("--one-patient", action="store_true", help="the folder is not a cohort")
    parser.add_argument("--restart", action="store_true", help="replace the runs in DIR")
    training_options.add_fitting_arguments(parser)
    training_options.add_protocol_arguments(parser)
    training_options.add_gate_arguments(parser)
    device.add_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from benchmarks.study.cohort import run_study
    from benchmarks.study.grid import find_patients, make_grid
    from benchmarks.study.job import Job
    from benchmarks.study.table import describe_study, summarise_study
    from training.devices import find_device
    from training.run_files import write_record

    settings = training_options.settings(args)
    if args.denoiser:  # A worker has another working folder.
        settings = replace(settings, denoiser=str(Path(args.denoiser).absolute()))
    models = [name.strip() for name in args.models.split(",")]
    methods = make_grid(models, _EEG[args.eeg], _TRAINING[args.training], settings)
    shared = (methods, settings, reading_options.read_options(args), training_options.gate(args))
    how = (ENGINES if args.export else (), args.restart, args.device)
    if not args.cluster:
        find_device(args.device)
    jobs = [
        Job(path, args.out.absolute() / name, *shared, *how)
        for name, path in find_patients(args.patients, args.out, args.one_patient).items()
    ]
    if any(job.folder.resolve() == job.path.resolve() for job in jobs):
        raise InputError(f"{args.out} holds the patients themselves: name another folder for --out")
    if args.diary and len(jobs) > 1:
        raise InputError(
            "--diary would give every patient the same seizures: put a diary in each one's folder"
        )
    args.out.mkdir(parents=True, exist_ok=True)
    summary = summarise_study(run_study(jobs, args.cluster, costs=not args.no_costs))
    write_record(args.out / "study.json", summary)
    print(json.dumps(summary) if args.json else describe_study(summary))
    return int(any(each["error"] for each in summary["runs"]))
