"""``simulate``: write a simulated patient folder."""

import argparse
import json
from pathlib import Path

from seizure_advisor.commands.options.reading import channel_list
from training.simulation import patient as defaults
from training.simulation.folder import write_patient
from training.simulation.patient import SimulatedPatient


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="a new folder, or an earlier simulation")
    add("--seed", type=int, default=0, metavar="N", help="chooses the patient (default: 0)")
    add("--seizures", type=int, default=defaults.SEIZURES, metavar="K", help="default: %(default)s")
    add(
        "--channels",
        type=channel_list,
        default=",".join(defaults.CHANNELS),
        metavar="A,B",
        help="electrodes or bipolar pairs (default: %(default)s)",
    )
    add(
        "--preictal",
        default="strong",
        metavar="STRENGTH",
        help="the planted change: none, subtle (3 dB), strong (8 dB, the default) or any dB",
    )
    add(
        "--preictal-minutes",
        type=float,
        default=defaults.PREICTAL_S / 60,
        metavar="MIN",
        help="how long before each onset the change begins (default: %(default)g)",
    )
    add(
        "--spacing-minutes",
        type=float,
        default=defaults.SPACING_S / 60,
        metavar="MIN",
        help="from one seizure to the next (default: %(default)g)",
    )
    add("--rate", type=int, default=256, metavar="HZ", help="default: %(default)s")
    add("--mains", type=int, default=50, choices=(50, 60), help="default: %(default)s")


def run(args: argparse.Namespace) -> int:
    patient = SimulatedPatient(
        args.seed,
        seizures=args.seizures,
        channels=args.channels,
        preictal=args.preictal,
        spacing_s=60 * args.spacing_minutes,
        preictal_s=60 * args.preictal_minutes,
        rate_hz=args.rate,
        mains_hz=args.mains,
    )
    truth = write_patient(patient, args.folder)
    change = f"{patient.preictal_db:g} dB on {', '.join(patient.focus)}"
    print(
        json.dumps(truth)
        if args.json
        else f"Wrote a simulated patient to {args.folder}: {patient.duration_s / 3600:.1f} hours "
        f"of {', '.join(patient.info.channels)}. Seizures: {len(patient.seizures)}. "
        f"Planted change: {change if patient.preictal_db else 'none'}."
    )
    return 0
