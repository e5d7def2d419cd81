"""``doctor``: check a device's set-up. Exits 1 if a check fails."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from device_runtime.inference.engines import ENGINES
from seizure_advisor.commands.run import with_flags
from seizure_advisor.config import DEFAULT_PATH, Config, load_config
from seizure_advisor.display.wording import printable
from seizure_advisor.setup.checks import run_checks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help=f"default: {DEFAULT_PATH}, if it exists"
    )
    group = parser.add_argument_group("as for run; each overrides the file")
    for flag, name in (("source", "S"), ("bundle", "B"), ("channels", "A,B"), ("state", "DIR")):
        group.add_argument(f"--{flag}", metavar=name)
    group.add_argument("--engine", choices=ENGINES)
    group.add_argument("--link", action="append", dest="links", metavar="L")


def run(args: argparse.Namespace) -> int:
    path = args.config or (DEFAULT_PATH if DEFAULT_PATH.exists() else None)
    findings = run_checks(with_flags(load_config(path) if path else Config(), args))
    passed = all(finding.result != "fail" for finding in findings)
    if args.json:
        print(json.dumps({"ok": passed, "checks": [asdict(finding) for finding in findings]}))
    else:
        for finding in findings:
            mark = finding.result if finding.result in ("ok", "skip") else finding.result.upper()
            print(printable(f"{mark:<5} {finding.check:<10} {finding.detail}"))
    return 0 if passed else 1
