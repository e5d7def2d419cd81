"""Writes out or serves the phone page."""

import argparse
import json
from pathlib import Path

from firmware_bridge.phone import make_server, write_page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--out", type=Path, metavar="DIR", help="write its files here, to be hosted over HTTPS"
    )
    where.add_argument(
        "--port", type=int, default=8000, help="serve it on this port of localhost (default: 8000)"
    )


def run(args: argparse.Namespace) -> int:
    if args.out:
        files = [str(path) for path in write_page(args.out)]
        text = f"wrote {len(files)} files to {args.out}: put them on any HTTPS site"
        print(json.dumps({"files": files}) if args.json else text)
        return 0
    with make_server(args.port) as server:
        url = f"http://localhost:{server.server_port}/"
        text = f"open {url} in Chrome; Ctrl-C stops serving"
        print(json.dumps({"url": url}) if args.json else text, flush=True)
        server.serve_forever()
    return 0
