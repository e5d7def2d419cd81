"""``retrain``: train on a device's confirmed seizures. Exits 1 if no bundle is offered."""

import argparse
import json
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from device_runtime.errors import InputError
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import ENGINES
from device_runtime.state.folder import StateFolder, write_private
from device_runtime.state.journal import open_journal
from seizure_advisor.commands.options import device
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.commands.options import training as training_options
from seizure_advisor.console.client import Console
from seizure_advisor.display.wording import printable
from training.models import MODELS

if TYPE_CHECKING:
    from export.retraining import Retrained

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The model, channels and protocol default to those of the running bundle."
    add = parser.add_argument
    add("folder", nargs="?", type=Path, metavar="STATE", help="or use --state")
    state_option.add_arguments(parser)
    add(
        "--from",
        dest="link",
        metavar="LINK",
        help="a console's link: fetch what is new into STATE, and install what is offered",
    )
    add(
        "--out", type=Path, metavar="FILE", help="where to offer it (default: STATE/offered.bundle)"
    )
    add(
        "--against",
        metavar="BUNDLE",
        help="the one to match (default: the one the device last ran)",
    )
    add(
        "--work",
        type=Path,
        metavar="DIR",
        help="for the run and its cache (default: STATE/retrain)",
    )
    add("--model", choices=MODELS, help="default: the running bundle's, or compact")
    add("--engine", choices=ENGINES, help="export for this one alone")
    add(
        "--rewired",
        action="store_true",
        help="the leads were swapped when invert was changed: leave earlier EEG out, not flipped",
    )
    device.add_arguments(parser)
    training_options.add_fitting_arguments(parser)
    training_options.add_protocol_arguments(parser)
    training_options.add_gate_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from export.looks import LOOKS_FILE
    from export.retraining import Retraining, running_bundle
    from export.succession import inherited

    channels = reading_options.channel_list(args.channels) if args.channels else ()
    gate, engines = training_options.gate(args), (args.engine,) if args.engine else ENGINES
    console = Console(args.link) if args.link else None
    folder = StateFolder(_state_path(args, console))
    out, work = args.out or folder.path / "offered.bundle", args.work or folder.path / "retrain"
    if args.out and (out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"cannot write {out}: name a file in a folder that exists")
    if console:
        new = console.fetch(folder.path)
        _log.info("fetched %.1f MB of new EEG into %s", new.eeg_bytes / 1e6, folder.path)
    with open_journal(folder.path) as journal, device.chosen(args):
        running = load_bundle(args.against) if args.against else running_bundle(folder, journal)
        base = inherited(running, args.model)
        settings = training_options.settings(args, base, channels=channels)
        how = (work, settings, gate, engines, args.rewired)
        retrained = Retraining(folder, journal, running, *how).run()
        watched = next((entry["file"] for entry in journal.latest("bundle")), None)
    if console and (ledger := folder.path / LOOKS_FILE).exists():
        try:
            console.keep_looks(ledger.read_bytes())  # So that any workstation goes on counting.
        except InputError as error:
            _log.warning("the looks are counted only in %s: %s", ledger, error)
    if retrained.offer:
        write_private(out, retrained.offer.to_bytes())
    result = _facts(retrained, out)
    if console and retrained.offer:
        try:
            said = console.install(out)
        except InputError as error:
            raise InputError(f"{out} is offered, but was not installed: {error}") from error
        result["installed"] = True
        step = f"Installed on the device at {console.address}. {printable(said)}"
    elif watched:
        step = f"To use it, copy it to {printable(watched)} on the device."
    else:
        step = "Give it to run with --bundle."
    print(json.dumps(result) if args.json else "\n".join(_lines(retrained, result, step)))
    return 0 if retrained.offer else 1


def _state_path(args: argparse.Namespace, console: Console | None) -> Path:
    """A fetched copy has a lasting place of its own, since it also counts the looks."""
    if console is None or args.folder or args.state:
        return Path(args.folder or state_option.state_folder(args))
    home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return home / "seizure-advisor" / f"device-{re.sub(r'[^A-Za-z0-9.-]', '-', console.address)}"


def _facts(retrained: "Retrained", out: Path) -> dict[str, Any]:
    candidate, offer = retrained.candidate, retrained.offer
    described = offer or (candidate and candidate.bundle)
    assert described
    return {
        "offered": offer is not None,
        "reason": candidate.objection if candidate and not offer else None,
        "bundle": offer and str(out),
        "id": described.id,
        "validated": described.validated,
        "verdict": described.evidence.verdict,
        "simulated": candidate.run.simulated if candidate else described.evidence.simulated,
        "demoted": not (candidate and described is candidate.bundle),
        "running_failed": retrained.failure,
        "installed": False,
        "look": candidate and candidate.look,
        "run": candidate and str(candidate.run.folder),
        "channels": described.channels,
        "late_labels": candidate and [asdict(late) for late in candidate.run.late_labels or ()],
        "comparison": candidate and candidate.comparison and asdict(candidate.comparison),
    }


def _lines(retrained: "Retrained", result: dict[str, Any], step: str) -> Iterator[str]:
    from training.prediction.summary import late_lines

    if result["simulated"]:
        yield "The patient is simulated."
    if candidate := retrained.candidate:
        yield from late_lines(candidate.run)
        yield candidate.bundle.evidence.verdict
    if candidate and (comparison := candidate.comparison):
        caveat = "" if comparison.unseen else " (the running bundle may have trained on them)"
        yield f"On the latest {comparison.new.watched_hours:.1f} held-out hours{caveat}:"
        for name, score in (("new", comparison.new), ("running", comparison.running)):
            hits = f"{score.predicted} of {score.seizures} seizures predicted"
            yield f"  {name:<8} {hits}; false alarms: {score.needless_alarms}"
    if retrained.failure:
        yield f"The running bundle has clearly failed: {retrained.failure}."
    if result["offered"]:
        what = " the running bundle, demoted, as" * result["demoted"]
        shadow = "" if result["validated"] else " It will run in shadow."
        yield f"Offered:{what} {result['bundle']}.{shadow}"
        yield step
    else:
        yield f"Not offered: {result['reason']}."
    if candidate:
        yield f"For the details: seizure-advisor report {result['run']}"
