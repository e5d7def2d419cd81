"""``bench``: is this machine fast enough?"""

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

from benchmarks.device import bench, results
from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bundle", default="demo", metavar="B", help="for the whole chain (default: 8 channels)"
    )
    parser.add_argument("--rounds", type=int, default=7, metavar="N", help="of timing (default: 7)")
    parser.add_argument(
        "--sustained", type=float, metavar="S", help="then run flat out for S seconds, to see heat"
    )
    parser.add_argument("--save", type=Path, metavar="FILE", help="keep the result as JSON")
    parser.add_argument(
        "--compare", type=Path, nargs=2, metavar=("A", "B"), help="compare two saved results"
    )


def run(args: argparse.Namespace) -> int:
    if args.compare:
        return _compare(args)
    if args.rounds < 1:
        raise InputError("--rounds must be 1 or more")
    if args.sustained is not None and not 0 < args.sustained <= 86_400:
        raise InputError("--sustained must be above 0 and at most 86400 seconds")
    with ExitStack() as stack:
        # Opened first, so that a wrong path costs no measurement.
        saved = args.save and stack.enter_context(atomic_path(args.save))
        result = bench.measure(args.bundle, args.rounds)
        if args.sustained:
            result["sustained"] = bench.sustain(args.sustained)
        print(json.dumps(result) if args.json else "\n".join(results.describe(result)))
        if saved:
            saved.write_text(json.dumps(result, indent=1))
    return 0 if result["target_met"] else 1


def _compare(args: argparse.Namespace) -> int:
    figures = results.compare(*args.compare)
    if args.json:
        print(json.dumps(figures))
        return 0
    print(f"{'':<52}{'A':>11}{'B':>11}{'B / A':>8}")
    for name, row in figures.items():
        ratio = "-" if row["ratio"] is None else f"{row['ratio']:.2f}"
        print(f"{name:<52}{row['before']:11.5g}{row['after']:11.5g}{ratio:>8}")
    return 0
