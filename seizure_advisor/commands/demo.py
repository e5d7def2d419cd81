"""``demo``: ``run --source demo --bundle demo``."""

import argparse

from seizure_advisor.commands.run import add_device_arguments, with_flags
from seizure_advisor.config import DEMO, Config
from seizure_advisor.service.assembly import Requests, serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config = with_flags(Config(source=DEMO, bundle=DEMO), args)
    serve(config, as_json=args.json, requests=Requests(pair=args.pair))
    return 0
