"""``backup``: a consistent copy of a state folder. The service may be running."""

import argparse
import json
from datetime import datetime
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.state.backup import write_backup
from device_runtime.state.folder import StateFolder
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="or use --out")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="a new folder (default: backup-DATE-TIME)"
    )


def run(args: argparse.Namespace) -> int:
    if args.folder and args.out:
        raise InputError("name the device with --state, and the copy once, with --out")
    out = args.out or args.folder or Path(f"backup-{datetime.now():%Y-%m-%d-%H%M%S}")
    files = write_backup(StateFolder(state_option.state_folder(args)), out)
    size_mb = sum(file.stat().st_size for file in files) / 1e6
    facts = {"backup": str(out), "files": len(files), "size_mb": round(size_mb, 3)}
    words = f"Wrote {out}: {counted(len(files), 'file')}, {size_mb:.1f} MB. It opens with --state."
    print(json.dumps(facts) if args.json else words)
    return 0
