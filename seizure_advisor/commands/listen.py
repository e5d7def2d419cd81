"""The receiving end of a link."""

import argparse
import json
import logging
import math
import re
import time
from typing import Any

from device_runtime.errors import InputError
from firmware_bridge.links.spec import parse_link
from firmware_bridge.wire.protocol import STAGES
from firmware_bridge.wire.receiver import Receiver, ShowError
from seizure_advisor.display.wording import elapsed, fault_name, span

# Long enough for a lost acknowledgement to be sent again, on a new connection if need be.
_CONFIRMATION_S = 20
_OWN_FAULTS = {
    "heartbeat": "the device is silent",
    "stalled": "the device's loop has stopped",
    "unusable": "the EEG cannot be used",
    "blind": "the device is blind, so no alarm can fire",
}
_NAMES = {
    "test": "test alarm",
    "help": "call for help",
    "seizure": "possible seizure",
    "sustained": "possible seizure, still going",
    "prolonged": "seizure for over five minutes",
}

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("link", metavar="LINK", help="ble[:ADAPTER] or serial:PORT[@BAUD]")
    parser.add_argument("--ack", action="store_true", help="acknowledge each alarm once printed")
    parser.add_argument("--count", type=int, metavar="N", help="exit after N alarms")
    parser.add_argument(
        "--timeout",
        type=float,
        default=math.inf,
        metavar="S",
        help="stop after S seconds, with status 1 if --count was not reached",
    )
    parser.add_argument(
        "--history", action="store_true", help="also print alarms that were answered earlier"
    )
    parser.add_argument("--address", help="the Bluetooth address of the device, among several")


def run(args: argparse.Namespace) -> int:
    spec = parse_link(args.link)
    _check(args, spec.kind)
    if spec.delay_s:
        raise InputError("a delay belongs to the device's end of a link: leave it out here")
    wanted = args.count or math.inf
    alarms, deadline_s = 0, time.monotonic() + args.timeout

    def show(line: dict[str, Any]) -> None:
        nonlocal alarms, deadline_s
        try:
            print(json.dumps(line) if args.json else _describe(line), flush=True)
        except OSError as error:
            raise ShowError(error) from error
        alarms += line["type"] == "alarm"
        if alarms == wanted and receiver.showing:
            receiver.showing = False
            deadline_s = time.monotonic() + _CONFIRMATION_S

    def done() -> bool:
        return time.monotonic() >= deadline_s or (alarms >= wanted and not receiver.unconfirmed)

    receiver = Receiver(show, acknowledge=args.ack, history=args.history)
    try:
        if spec.kind == "ble":
            from firmware_bridge.links.ble import listener

            listener.listen(spec, receiver, done, args.address)
        else:
            from firmware_bridge.links.serial import listener as serial_listener

            serial_listener.listen(spec, receiver, done)
    except ShowError as error:
        raise error.args[0] from None
    if args.count and alarms < args.count:
        log.warning("%d of %d alarms came in %g s", alarms, args.count, args.timeout)
        return 1
    return 0


def _check(args: argparse.Namespace, kind: str) -> None:
    if kind not in ("ble", "serial"):
        raise InputError(f"a {kind} link has no receiving end: use ble or serial:PORT")
    if args.count is not None and args.count < 1:
        raise InputError("--count must be at least 1")
    if not args.timeout > 0:
        raise InputError("--timeout must be a positive number of seconds")
    if args.address is not None and kind != "ble":
        raise InputError("--address is for a ble link: leave it out")
    if args.address is not None and not re.fullmatch(
        r"(?i)[0-9a-f]{2}(:[0-9a-f]{2}){5}", args.address
    ):
        raise InputError("write --address like B8:27:EB:12:34:56")


def _describe(line: dict[str, Any]) -> str:
    if line["type"] == "fault":
        name = _OWN_FAULTS.get(line["code"]) or fault_name(line)
        words = f"{'FAULT' if line['active'] else 'fault cleared'}: {name}"
    elif line["type"] == "status":
        words = f"risk {line['risk']}"
        if line["model"] != "validated":
            words += " (no validated model)"
        if line["firing_power"] is not None:
            words += f", warning signs {line['firing_power']:.0%}"
        if line["mute_s"]:
            words += f", muted for {span(line['mute_s'])}"
        if line["battery_percent"] is not None:
            words += f", battery {line['battery_percent']}%"
    else:
        words = _describe_notice(line)
    return f"{elapsed(line['t']):>10}  {words}"


def _describe_notice(line: dict[str, Any]) -> str:
    name, age_s = _NAMES.get(line["kind"], f"alarm {line['id']}"), line["age_s"]
    if line["type"] == "history":
        fate = "expired unanswered" if line["expired"] else "acknowledged"
        return f"history: {name}, {span(age_s)} ago, {fate}"
    if line["kind"] in STAGES:
        return f"{name if line['silent'] else name.upper()}, from {span(age_s)} ago"
    if line["kind"] != "alarm":
        return name.upper()
    earliest, latest = max(line["sph_s"] - age_s, 0), max(line["sph_s"] + line["sop_s"] - age_s, 0)
    muted = " (muted)" if line["silent"] else ""
    return f"{name.upper()}{muted}: a seizure is expected in {span(earliest)} to {span(latest)}"
