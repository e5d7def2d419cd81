"""``report``: one HTML page about a training run, or a device's summary and its predictions."""

import argparse
import json
from datetime import date
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.state.history import is_state_folder
from device_runtime.state.journal import open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.console.sheet import render_sheet
from seizure_advisor.console.summary import Record
from training.report import write_report
from training.runs import REPORT_FILE, is_run_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, help="of train --out, or of run --state")
    state_option.add_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.html",
        help="default: report.html, in a run's folder or else in the present one",
    )
    for flag, name in (("--from", "first"), ("--to", "last")):
        words = f"the {name} day of a device's summary (default: the whole record, up to a year)"
        parser.add_argument(flag, dest=name, type=_day, metavar="YYYY-MM-DD", help=words)


def run(args: argparse.Namespace) -> int:
    folder = args.folder or state_option.state_folder(args)
    out = args.out or (folder if is_run_folder(folder) else Path()) / REPORT_FILE
    facts: dict[str, Any] = {"report": str(out)}
    sheet, lines = "", []
    if is_state_folder(folder):
        with open_journal(folder) as journal:
            summary = Record(journal).summary(args.first, args.last)
            sheet = render_sheet(summary, journal, whole=False)
        facts["summary"], lines = summary.to_dict(), [summary.sentence]
    elif args.first or args.last:
        raise InputError("--from and --to choose days of a device's diary: name a state folder")
    facts["sentence"] = write_report(folder, out, preface=sheet)
    print(
        json.dumps(facts) if args.json else "\n".join([*lines, facts["sentence"], f"Wrote {out}"])
    )
    return 0


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write the day as 2026-03-01, not {text}") from None
