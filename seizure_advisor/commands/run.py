"""``run``: watch a source, and raise alarms."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.inference.engines import ENGINES, PRECISIONS
from firmware_bridge.amplifiers.spec import SOURCE_FORMS
from firmware_bridge.links.spec import LINK_HELP
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.config import PATH_KEYS, Config, checked, load_config
from seizure_advisor.service.assembly import Requests, serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source",
        metavar="S",
        help=SOURCE_FORMS,
    )
    parser.add_argument(
        "--bundle",
        metavar="B",
        help="a file, or demo; replace the file to swap it (default: patient.bundle in --state)",
    )
    parser.add_argument(
        "--channels", metavar="A,B", help="select electrodes, or name unlabelled inputs in order"
    )
    parser.add_argument("--config", type=Path, metavar="F", help="a TOML file; flags override it")
    parser.add_argument(
        "--alert-unvalidated",
        action="store_true",
        default=None,
        help="let a bundle that failed its gate alert people, instead of running in shadow",
    )
    parser.add_argument(
        "--invert",
        action="store_true",
        default=None,
        help="change the sign of the EEG, as a Cyton wired in OpenBCI's way needs",
    )
    add_device_arguments(parser)
    reading_options.add_arguments(parser)


def add_device_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that ``demo`` has too. None means that a flag was not given."""
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    parser.add_argument("--realtime", **switch, help="replay at the speed of the recording")
    parser.add_argument("--engine", choices=ENGINES, help="default: the fastest installed")
    parser.add_argument("--threads", type=int, metavar="N", help="for each network (default: 1)")
    parser.add_argument("--precision", choices=PRECISIONS, help="default: as each model deploys")
    parser.add_argument(
        "--link",
        action="append",
        dest="links",
        metavar="L",
        help=LINK_HELP,
    )
    parser.add_argument("--pair", action="store_true", help="let a new phone pair for two minutes")
    parser.add_argument(
        "--sound-on-seizures",
        nargs="?",
        const=True,
        choices=["sustained"],
        help="sound every possible seizure that the detector marks, or only the sustained ones",
    )
    parser.add_argument(
        "--detector", metavar="F", help="your own seizure detector; replace the file to swap it"
    )
    parser.add_argument("--secrets", metavar="F", help="the file of the links' keys and tokens")
    parser.add_argument("--state", metavar="DIR", help="keep a journal and EEG, and resume")
    parser.add_argument(
        "--quota-mb",
        type=float,
        metavar="MB",
        help=f"the most that --state may hold (default: {Config.quota_mb:g})",
    )


def run(args: argparse.Namespace) -> int:
    config = with_flags(load_config(args.config) if args.config else Config(), args)
    reading = reading_options.read_options(args)
    serve(config, reading, as_json=args.json, requests=Requests(pair=args.pair))
    return 0


def with_flags(config: Config, args: argparse.Namespace) -> Config:
    """``config``, changed by each flag that was given."""
    changes = {}
    for key in (field.name for field in fields(Config)):
        if (value := getattr(args, key, None)) is not None:
            try:
                changes[key] = checked(key, value)
            except InputError as error:
                flag = "link" if key == "links" else key.replace("_", "-")
                raise InputError(f"--{flag}: {error}") from None
    changes |= {key: Path(changes[key]) for key in PATH_KEYS if key in changes}
    return replace(config, **changes)
