"""``adapt``: teach the seizure detector its wearer's false marks, or undo that."""

import argparse
import json
from pathlib import Path

from device_runtime.detection.adaptation import adapt, undo
from seizure_advisor.commands.options import state
from seizure_advisor.config import DEFAULT_PATH, load_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state.add_arguments(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--detector",
        type=Path,
        metavar="FILE",
        help="the detector to start from (default: the configuration's, or the shipped one)",
    )
    action.add_argument("--undo", action="store_true", help="go back to the detector before")


def run(args: argparse.Namespace) -> int:
    folder = state.state_folder(args)
    if args.undo:
        result = {"undone": True, "message": undo(folder)}
    else:
        result = adapt(folder, args.detector or _configured(args.config, folder)).to_dict()
    print(json.dumps(result) if args.json else result["message"])
    return 0 if args.undo or result["adopted"] else 1


def _configured(path: Path | None, folder: Path) -> Path | None:
    if path:
        return load_config(path).detector
    if not DEFAULT_PATH.exists():
        return None
    config = load_config(DEFAULT_PATH)  # It may describe another device than the one named.
    return config.detector if config.state and config.state.resolve() == folder.resolve() else None
