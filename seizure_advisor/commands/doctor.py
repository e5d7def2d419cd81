"""``doctor``: try a device's set-up. Exits 1 if a check fails."""

import argparse
import json
import re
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
    group.add_argument("--invert", action="store_true", default=None)
    group.add_argument("--secrets", metavar="F")
    group.add_argument("--detector", metavar="F")
    group.add_argument("--sound-on-seizures", nargs="?", const=True, choices=["sustained"])
    group.add_argument("--engine", choices=ENGINES)
    group.add_argument("--link", action="append", dest="links", metavar="L")


def run(args: argparse.Namespace) -> int:
    path = args.config or (DEFAULT_PATH if DEFAULT_PATH.exists() else None)
    config = with_flags(load_config(path) if path else Config(), args)
    findings = []
    for finding in run_checks(config, path and path.absolute()):
        findings.append(finding)
        if not args.json:  # At once, since trying the hardware takes seconds.
            mark = finding.result if finding.result in ("ok", "skip") else finding.result.upper()
            head = f"{mark:<5} {finding.check:<10} "
            sentences = re.split(r"(?<=\.) (?=[A-Z])", printable(finding.detail))
            print(head + f"\n{' ' * len(head)}".join(sentences), flush=True)
    passed = all(finding.result != "fail" for finding in findings)
    if args.json:
        print(json.dumps({"ok": passed, "checks": [asdict(finding) for finding in findings]}))
    return 0 if passed else 1
