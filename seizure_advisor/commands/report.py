"""``report``: one HTML page about a training run or a state folder."""

import argparse
import json
from pathlib import Path

from training.report import write_report
from training.runs import REPORT_FILE, is_run_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="of train --out, or of run --state")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.html",
        help="default: report.html, in a run's folder or else in the present one",
    )


def run(args: argparse.Namespace) -> int:
    out = args.out or (args.folder if is_run_folder(args.folder) else Path()) / REPORT_FILE
    sentence = write_report(args.folder, out)
    facts = {"report": str(out), "sentence": sentence}
    print(json.dumps(facts) if args.json else f"{sentence}\nWrote {out}")
    return 0
