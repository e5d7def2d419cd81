"""Proves the path from the device to a person."""

import argparse
import json
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.state.folder import StateFolder
from firmware_bridge import Bridge
from firmware_bridge.links.secrets import check_secrets
from firmware_bridge.links.spec import LINK_HELP, parse_links
from seizure_advisor.config import DEFAULT_PATH, Config, load_config
from seizure_advisor.service.control import ask, stale_links

_TIMEOUT_S = 120
_MAX_TIMEOUT_S = 86_400
_OUTLIVES_S = 10  # The alarm outlives the wait, so that it cannot pass for delivered by expiring.
_LINGER_S = 10  # After an answer, for the other links to send it or call it off.
_TICK_S = 0.2

Status = dict[str, Any]
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help=f"test this set-up, through its service if that runs (default: {DEFAULT_PATH})",
    )
    parser.add_argument("--state", type=Path, metavar="DIR", help="test this folder's service")
    parser.add_argument("--link", action="append", metavar="L", help=f"test only this. {LINK_HELP}")
    parser.add_argument("--secrets", type=Path, metavar="FILE", help="the links' secrets")
    parser.add_argument(
        "--pair", action="store_true", help="let new phones pair meanwhile, for 10 minutes at most"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="S",
        help=f"how long to wait (default: {_TIMEOUT_S}, and the links' longest delay)",
    )


def run(args: argparse.Namespace) -> int:
    if args.timeout is not None and not 0 < args.timeout <= _MAX_TIMEOUT_S:
        raise InputError(f"--timeout must be above 0 and at most {_MAX_TIMEOUT_S} seconds")
    config = _config(args)
    state = args.state or config.state
    status = ask(StateFolder(state), "status") if state and not args.link else None
    if state and status:
        if warning := stale_links(config.links, status):
            log.warning("%s", warning)
        status, waited_s = _through_service(StateFolder(state), status, args)
    else:
        status, waited_s = _alone(config, args)

    test, passed = status["test"], _passed(status["test"])
    progress = [link["progress"] for link in test["links"]]
    links = [link | {"progress": p} for link, p in zip(status["links"], progress, strict=True)]
    if args.json:
        result = {"acknowledged": test["by"] is not None, "by": test["by"], "links": links}
        print(json.dumps(result | {"waited_s": round(waited_s, 3), "service": "running" in status}))
        return 0 if passed else 1
    if test["by"]:
        print(f"acknowledged on {test['by']} after {waited_s:.1f} s")
    elif passed:
        print("sent on every link; these links cannot acknowledge")
    else:
        print(f"not acknowledged in {waited_s:.0f} s")
    for link in links:
        print(f"  {link['link']}: {link['progress']} ({link['detail'] or link['state']})")
    return 0 if passed else 1


def _config(args: argparse.Namespace) -> Config:
    """Links that are named on the command line take only their secrets from the default file."""
    if args.config:
        return load_config(args.config)
    if args.link:
        wanted = not args.secrets and any(spec.needs_secrets for spec in parse_links(args.link))
    else:
        wanted = not args.state
    return load_config(DEFAULT_PATH) if wanted and DEFAULT_PATH.exists() else Config()


def _through_service(
    folder: StateFolder, status: Status, args: argparse.Namespace
) -> tuple[Status, float]:
    def service(action: str = "status", **arguments: Any) -> Status:
        if (answer := ask(folder, action, **arguments)) is None:
            raise InputError("the service stopped during the test: start it, and try again")
        return answer

    if not status.get("links"):
        raise InputError("the service has no links, so nobody is alerted: add the key 'links'")
    if status["muted_s"]:
        log.warning("the device is muted, so the test will not sound: end that with 'mute --off'")
    timeout_s = _timeout_s(args, status)
    if args.pair:
        service("pair")
    log.info("sending a test alarm through the running service")
    service("test_alarm", seconds=timeout_s + _OUTLIVES_S)
    return _wait(service, timeout_s)


def _alone(config: Config, args: argparse.Namespace) -> tuple[Status, float]:
    links, secrets = args.link or config.links, args.secrets or config.secrets
    if not links:
        raise InputError("no service runs, and no link is named: give --link L or --config FILE")
    check_secrets(specs := parse_links(links), secrets)
    bridge = Bridge(links, secrets=secrets)
    timeout_s = _timeout_s(args, bridge.status())
    if args.pair and any(spec.kind == "ble" for spec in specs):
        bridge.open_pairing(timeout_s)
    elif args.pair:
        log.info("--pair has no effect without a ble link")

    def turn() -> Status:
        bridge.poll(0)
        bridge.release()
        return bridge.status()

    bridge.stage_test(timeout_s + _OUTLIVES_S)
    bridge.release()
    with bridge:
        log.info("sending a test alarm")
        status, waited_s = _wait(turn, timeout_s)
        if status["test"]["by"]:
            deadline_s = time.monotonic() + _LINGER_S
            # A link that keeps failing has been reported, and must not hold up the verdict.
            while not (bridge.drain(_TICK_S) or _problems(turn()) or time.monotonic() > deadline_s):
                pass
            status = turn()
    return status, waited_s


def _timeout_s(args: argparse.Namespace, status: Status) -> float:
    return float(args.timeout or _TIMEOUT_S + max(link["delay_s"] for link in status["links"]))


def _wait(look: Callable[[], Status], timeout_s: float) -> tuple[Status, float]:
    log.info("waiting up to %g s", timeout_s)
    started_s, told = time.monotonic(), set[str]()
    while True:
        status, waited_s = look(), time.monotonic() - started_s
        if status["test"] is None:
            raise InputError("the service restarted during the test: try again")
        for problem in _problems(status) - told:
            told.add(problem)
            log.warning("%s", problem)
        if _passed(status["test"]) or waited_s >= timeout_s:
            return status, waited_s
        time.sleep(_TICK_S)


def _problems(status: Status) -> set[str]:
    return {link["detail"] for link in status["links"] if link["state"] == "fault"}


def _passed(test: Status) -> bool:
    sent = all(link["progress"] == "sent" for link in test["links"])
    return test["by"] is not None or (sent and not test["can_be_answered"])
