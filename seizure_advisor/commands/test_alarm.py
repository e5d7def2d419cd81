"""Proves the path from the device to a person."""

import argparse
import json
import logging
import time

from device_runtime.errors import InputError
from device_runtime.events import Fault
from firmware_bridge import Acknowledged, Bridge
from firmware_bridge.links.spec import LINK_HELP

_MAX_TIMEOUT_S = 86_400

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--link", action="append", required=True, metavar="L", help=LINK_HELP)
    parser.add_argument(
        "--pair", action="store_true", help="let new phones pair meanwhile, for 10 minutes at most"
    )
    parser.add_argument(
        "--timeout", type=float, default=120, metavar="S", help="how long to wait (default: 120)"
    )


def run(args: argparse.Namespace) -> int:
    if not 0 < args.timeout <= _MAX_TIMEOUT_S:
        raise InputError(f"--timeout must be above 0 and at most {_MAX_TIMEOUT_S} seconds")
    bridge = Bridge(args.link)
    if args.pair and any(link.startswith("ble") for link in args.link):
        bridge.open_pairing(args.timeout)
    elif args.pair:
        log.info("--pair has no effect without a ble link")
    started_s = time.monotonic()
    # It outlives the wait, so that it cannot pass for delivered by expiring.
    bridge.stage_test(args.timeout + 10)
    bridge.release()
    with bridge:
        log.info("sending a test alarm, and waiting up to %g s", args.timeout)
        answer, delivered = _wait(bridge, started_s, args.timeout)
        waited_s, links = time.monotonic() - started_s, bridge.status()["links"]

    passed = answer is not None or (delivered and not bridge.can_be_answered)
    if args.json:
        result = {"acknowledged": answer is not None, "by": answer and answer.link}
        print(json.dumps(result | {"waited_s": round(waited_s, 3), "links": links}))
    elif answer:
        print(f"acknowledged on {answer.link} after {waited_s:.1f} s")
    elif passed:
        print("the command ran; these links cannot acknowledge")
    else:
        states = "; ".join(f"{link['link']}: {link['detail'] or link['state']}" for link in links)
        print(f"not acknowledged in {args.timeout:g} s ({states})")
    return 0 if passed else 1


def _wait(bridge: Bridge, started_s: float, timeout_s: float) -> tuple[Acknowledged | None, bool]:
    answer, delivered = None, False
    while not delivered and time.monotonic() - started_s < timeout_s:
        delivered = bridge.drain(0.2)
        for item in bridge.poll(time.monotonic() - started_s):
            if isinstance(item, Fault) and item.active:
                log.warning("%s", item.detail)
            elif isinstance(item, Acknowledged):
                answer = item
        bridge.release()
        # A command that keeps failing has been reported, and must not hold up the verdict.
        if answer and any(link["state"] == "fault" for link in bridge.status()["links"]):
            break
    return answer, delivered
