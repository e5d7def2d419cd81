"""``status``: risk, what will sound, and each electrode. Exits 1 if no service is running."""

import argparse
import json
import math
import sys
import time
from pathlib import Path
from typing import Any

from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import clock_text
from seizure_advisor.display.wording import bar, bundle_state, elapsed, fault_name, printable, span
from seizure_advisor.service.control import ask

_REFRESH_S = 1.0
_CLEAR_SCREEN = "\x1b[H\x1b[J"
_SMALLEST_UV, _DECADES = 1.0, 4  # The bar spans 1 µV to 10 mV.
_KINDS = {
    "test": "a test alarm",
    "help": "a call for help",
    "seizure": "a possible seizure",
    "sustained": "a possible seizure that has lasted",
    "prolonged": "a possible seizure of over five minutes",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.add_argument("--live", action="store_true", help="refresh each second, until Ctrl-C")


def run(args: argparse.Namespace) -> int:
    folder = state_option.state_folder(args)
    while True:
        status = _status(folder)
        if args.json:
            print(json.dumps(status), flush=True)
        else:
            clear = _CLEAR_SCREEN if args.live and sys.stdout.isatty() else ""
            print(clear + "\n".join(map(printable, _lines(status))) + "\n" * args.live, flush=True)
        if not args.live:
            return 0 if status["running"] else 1
        time.sleep(_REFRESH_S)


def _status(folder: Path) -> dict[str, Any]:
    try:
        status = ask(StateFolder(folder), "status")
        problem = "no service is running, or its disk was read-only when it started"
    except TimeoutError:
        status, problem = None, "the service does not answer, so its loop is stuck"
    if status is not None:
        return status
    with open_journal(folder) as journal:
        checkpoint = journal.checkpoint()
        t = checkpoint.t if checkpoint else 0.0
        # The last risk is not shown: nobody is watching now.
        return {
            "running": False,
            "problem": problem,
            "t": t,
            "time": clock_text(journal.clock(), t),
            "risk": "unknown",
            "bundle": next(iter(journal.latest("bundle")), None),
            "electrodes": [],
        }


def _lines(status: dict[str, Any]) -> list[str]:
    when = f"{elapsed(status['t'])} of stream time ({status['time'] or 'time of day unknown'})"
    if not status["running"]:
        return [f"NOT WATCHING: {status['problem']}.", f"Last record at {when}."]
    state = "Watching" if status.get("watching", True) else "Source"
    power = status["firing_power"] or 0.0
    lines = [
        *([f"BLIND       no alarm could fire: {status['blind']}"] if status.get("blind") else []),
        f"{state:<11} {status['source']} on {status['engine']}, at {when}",
        f"Model       {bundle_state(status['bundle'])}",
        *([f"Detector    {_detector(status['detector'])}"] if "detector" in status else []),
        f"Risk        {status['risk']}, warning signs {bar(power)} {power:.0%}",
    ]
    if status["unacknowledged"]:
        lines.append(
            f"ALARMS      not acknowledged: {', '.join(map(str, status['unacknowledged']))}"
        )
    for notice in status.get("standing", ()):
        if notice["kind"] != "alarm":
            lines.append(f"STANDING    {_KINDS[notice['kind']]}, {span(notice['age_s'])} old")
    if status["muted_s"]:
        lines.append(f"MUTED       for another {span(status['muted_s'])}")
    if status["pairing_s"]:
        lines.append(f"Pairing     open for another {span(status['pairing_s'])}")
    for fault in status["faults"]:
        lines.append(f"FAULT       {_detailed(fault_name(fault), fault['detail'])}")
    for link in status["links"]:
        lines.append(f"Link        {link['link']}: {_detailed(link['state'], link['detail'])}")
    if not status["links"]:
        lines.append("Link        none, so nobody is alerted")
    lines += ["", *status.get("sounds", ())]
    return [*lines, "", "Electrode   peak to peak", *map(_electrode, status["electrodes"])]


def _detector(detector: dict[str, Any]) -> str:
    adapted = ", adapted to the wearer" if detector["personal"] else ""
    stopped = "" if detector["running"] else ": NOT RUNNING"
    return f"{detector['file'] or 'the shipped one'}{adapted}{stopped}"


def _detailed(text: str, detail: str | None) -> str:
    return f"{text} ({detail})" if detail else text


def _electrode(electrode: dict[str, Any]) -> str:
    amplitude_uv, fault = electrode["amplitude_uv"], electrode["fault"]
    verdict = electrode.get("advice") or fault or "ok"
    if amplitude_uv is None:
        return f"{electrode['name']:<11} {verdict if fault else 'no signal yet'}"
    share = min(math.log10(max(amplitude_uv / _SMALLEST_UV, 1)) / _DECADES, 1)
    return f"{electrode['name']:<11} {amplitude_uv:>6.0f} µV  {bar(share)}  {verdict}"
