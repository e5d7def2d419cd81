"""Lists and removes paired phones."""

import argparse
import json
from dataclasses import asdict

from firmware_bridge.links.ble import list_bonds, remove_bonds
from seizure_advisor.display.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--adapter", metavar="NAME", help="such as hci0 (default: the first)")
    removal = parser.add_mutually_exclusive_group()
    removal.add_argument("--remove", metavar="ADDRESS", help="forget this phone")
    removal.add_argument(
        "--remove-all", action="store_true", help="forget everything paired, keyboards included"
    )


def run(args: argparse.Namespace) -> int:
    removing = args.remove_all or args.remove is not None
    bonds = remove_bonds(args.remove, args.adapter) if removing else list_bonds(args.adapter)
    if args.json:
        print(json.dumps({"removed" if removing else "bonds": [asdict(bond) for bond in bonds]}))
        return 0
    for bond in bonds:
        state = "removed" if removing else "connected" if bond.connected else "away"
        print(f"{bond.address}  {state:<9}  {printable(bond.name)}".rstrip())
    if not bonds:
        print("nothing is paired: pair a phone with test-alarm --link ble --pair")
    return 0
