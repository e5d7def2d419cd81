"""``console``: serve the household's web app. It prints its link, key included, at once."""

import argparse
import logging
from pathlib import Path

from device_runtime.errors import InputError
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.config import DEFAULT_PATH, load_config

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.add_argument(
        "--listen",
        metavar="HOST:PORT",
        help="0.0.0.0:8765 lets phones in (default: 127.0.0.1:8765, this machine alone)",
    )
    parser.add_argument("--certificate", type=Path, metavar="PEM", help="serve HTTPS with this")
    parser.add_argument("--private-key", type=Path, metavar="PEM", help="the certificate's key")
    parser.add_argument(
        "--name",
        action="append",
        default=[],
        metavar="HOST",
        help="a host name that phones use, besides this machine's own; repeatable",
    )
    parser.add_argument("--quiet", action="store_true", help="keep the link out of the log")
    parser.add_argument("--link", action="store_true", help="print the link again, and exit")
    parser.add_argument(
        "--new-key", action="store_true", help="shut out every old link, print the new, and exit"
    )


def run(args: argparse.Namespace) -> int:
    from seizure_advisor.console import server
    from seizure_advisor.console.device import Device
    from seizure_advisor.console.key import KeyFile

    folder = state_option.state_folder(args).absolute()
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder: name the one that was given to run --state")
    if args.private_key and not args.certificate:
        raise InputError("--private-key needs --certificate")
    if args.link or args.new_key:
        keys = KeyFile(folder)
        if not keys.read().address:
            raise InputError("the console has not run on this folder yet: start it first")
        server.announce(keys.replace_key() if args.new_key else keys.read(), as_json=args.json)
        return 0
    config = None if args.state else load_config(args.config or DEFAULT_PATH)
    listen = args.listen or server.DEFAULT_LISTEN
    how = server.Listening(listen, args.certificate, args.private_key, args.name)
    server.yield_to_the_service()
    server.stay_small()
    with server.serving(Device(folder, config), how) as access:
        if args.quiet:
            _log.info("Listening on %s. `console --link` prints the link.", access.address)
        else:
            server.announce(access, as_json=args.json)
        server.warn_of_plain_http(how)
        server.wait_for_a_signal()
    return 0
