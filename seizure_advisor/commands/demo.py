"""``demo``: ``run --source demo --bundle demo``."""

import argparse

from device_runtime.errors import InputError
from seizure_advisor.commands.run import add_device_arguments, with_flags
from seizure_advisor.config import DEMO, Config
from seizure_advisor.service.assembly import Requests, serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)
    parser.add_argument(
        "--console", action="store_true", help="show the web app, with a simulated fortnight"
    )
    parser.add_argument("--listen", metavar="HOST:PORT", help="where --console is served")


def run(args: argparse.Namespace) -> int:
    if args.console:
        from seizure_advisor.console.demo import run_demo

        return run_demo(args)
    if args.listen:
        raise InputError("--listen is the console's address: add --console")
    config = with_flags(Config(source=DEMO, bundle=DEMO), args)
    serve(config, as_json=args.json, requests=Requests(pair=args.pair))
    return 0
