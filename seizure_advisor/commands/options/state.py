"""How the commands that look after a device are told which one."""

import argparse
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.config import DEFAULT_PATH, load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state", type=Path, metavar="DIR", help="the device's state folder")
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help=f"take the state folder from this file (default: {DEFAULT_PATH})",
    )


def state_folder(args: argparse.Namespace) -> Path:
    if args.state is not None:
        return Path(args.state)
    if args.config is None and not DEFAULT_PATH.exists():
        raise InputError("name the device's state folder with --state DIR or --config FILE")
    path = args.config or DEFAULT_PATH
    state = load_config(path).state
    if state is None:
        raise InputError(f"{path} has no key 'state': add it, or use --state DIR")
    return state
