"""``retrain``: train on a device's confirmed seizures. Exits 1 if the result is not offered."""

import argparse
import json
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from device_runtime.errors import InputError
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.inference.engines import ENGINES, choose_engine
from device_runtime.state.diary import POSSIBLE
from device_runtime.state.eeg.files import EegFile, list_eeg
from device_runtime.state.eeg.playback import RecordedPatient
from device_runtime.state.folder import StateFolder, write_private
from device_runtime.state.journal import Journal, open_journal
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.commands.options import training as training_options
from seizure_advisor.config import DEMO
from training.models import MODELS, create_model

if TYPE_CHECKING:
    from export.succession import Comparison

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, metavar="STATE", help="or use --state")
    state_option.add_arguments(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="where to offer it (default: STATE/offered.bundle)"
    )
    parser.add_argument(
        "--against",
        metavar="BUNDLE",
        help="the one to match (default: the one the device last ran)",
    )
    parser.add_argument(
        "--work",
        type=Path,
        metavar="DIR",
        help="for the run and its cache (default: STATE/retrain)",
    )
    parser.add_argument("--model", choices=MODELS, help="default: compact")
    parser.add_argument("--engine", choices=ENGINES, help="export for this one alone")
    training_options.add_fitting_arguments(parser)
    training_options.add_protocol_arguments(parser)
    training_options.add_gate_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from export.bundle import export_run
    from export.succession import compare, objection
    from training.prediction.data.patient import open_patient
    from training.prediction.train import train

    channels = reading_options.channel_list(args.channels) if args.channels else ()
    settings = training_options.settings(
        args, model=args.model, chronological=True, channels=channels
    )
    gate, engines = training_options.gate(args), (args.engine,) if args.engine else ENGINES
    folder = StateFolder(args.folder or state_option.state_folder(args))
    out, work = args.out or folder.path / "offered.bundle", args.work or folder.path / "retrain"
    with open_journal(folder.path) as journal, _scratch(work) as scratch:
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"cannot write {out}: name a file in a folder that exists")
        running, since_t = _running(folder, journal, args.against)
        if waiting := sum(entry.status == POSSIBLE for entry in journal.diary()):
            _log.warning("%d possible seizures count as ordinary EEG: see diary confirm", waiting)
        source = RecordedPatient(journal, [_pinned(f, scratch) for f in list_eeg(folder.eeg)])
        if not source.seizures and create_model(args.model or "compact").supervised:
            raise InputError("the diary has no confirmed seizure: use diary confirm or diary add")
        simulated = any(start["simulated"] for start in journal.entries(["start"]))
        patient = replace(open_patient(source), simulated=simulated)
        fitted = train(patient, work / "run", settings, cache=scratch / "cache", restart=True)
        candidate = scratch / "candidate.bundle"
        exported = export_run(
            fitted, candidate, gate, patient=patient, engines=engines, cache=scratch / "cache"
        )
        validated, comparison, why_not = exported.verdict.validated, None, None
        if running is not None:
            if running.policy != fitted.policy:
                _log.warning("the alarm rule changes from %s to %s", running.policy, fitted.policy)
            since_s, engine = source.at(since_t), choose_engine(args.engine)
            comparison = compare(fitted, exported.replay, source, running, since_s, engine)
            why_not = objection(comparison.new, comparison.running, validated, running.validated)
        if why_not is None:
            write_private(out, candidate.read_bytes())
        watched = next((entry["file"] for entry in journal.latest("bundle")), None)
    result = {
        "offered": why_not is None,
        "reason": why_not,
        "bundle": None if why_not else str(out),
        "id": exported.bundle_id,
        "validated": validated,
        "verdict": exported.verdict.sentence,
        "simulated": simulated,
        "run": str(work / "run"),
        "comparison": comparison and asdict(comparison),
    }
    print(json.dumps(result) if args.json else _in_words(result, comparison, watched))
    return 1 if why_not else 0


def _running(
    folder: StateFolder, journal: Journal, against: str | None
) -> tuple[Bundle | None, float]:
    """The bundle to match, and the stream time at which the device first ran it."""
    history = list(journal.entries(["bundle"]))
    if against:
        bundle = load_bundle(against)
    elif not history or history[-1]["id"] is None:
        return None, 0.0
    else:
        kept: list[Path | str] = [
            path for path in (folder.last_good_bundle, folder.bundle) if path.exists()
        ]
        copies = (load_bundle(path) for path in [*kept, DEMO])
        found = next((copy for copy in copies if copy.id == history[-1]["id"]), None)
        if found is None:
            raise InputError(
                f"the device ran bundle {history[-1]['id']}, of which {folder.path} has no copy: "
                "name its file with --against"
            )
        bundle = found
    first_t = (entry["t"] for entry in history if entry["id"] == bundle.id)
    return bundle, next(first_t, float("inf"))


@contextmanager
def _scratch(work: Path) -> Iterator[Path]:
    """A private folder with a fixed name, so that what a killed run left is cleared by the next."""
    try:
        lock = StateFolder(work).claim()
    except InputError as error:
        raise InputError(f"cannot work in {work}, so choose another --work ({error})") from error
    scratch = work / ".retrain-scratch"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(mode=0o700)
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if lock is not None:
            os.close(lock)


def _pinned(file: EegFile, scratch: Path) -> EegFile:
    """A second name for the file, which a running service's quota cannot take away."""
    with suppress(OSError):  # Another disk, or one without links: read it in place.
        (scratch / file.path.name).hardlink_to(file.path)
        return replace(file, path=scratch / file.path.name)
    return file


def _in_words(result: dict[str, Any], comparison: "Comparison | None", watched: str | None) -> str:
    lines = ["The patient is simulated."] * result["simulated"] + [result["verdict"]]
    if comparison is not None:
        caveat = "" if comparison.unseen else " (the running bundle may have trained on them)"
        lines.append(f"On the latest {comparison.new.watched_hours:.1f} held-out hours{caveat}:")
        for name, score in (("new", comparison.new), ("running", comparison.running)):
            hits = f"{score.predicted} of {score.seizures} seizures predicted"
            lines.append(f"  {name:<8} {hits}; false alarms: {score.false_alarms}")
    if result["offered"]:
        shadow = "" if result["validated"] else " It will run in shadow."
        lines.append(f"Offered: {result['bundle']}.{shadow}")
        lines.append(
            f"To use it, copy it to {watched} on the device."
            if watched
            else "Give it to run with --bundle."
        )
    else:
        lines.append(f"Not offered: {result['reason']}.")
    return "\n".join([*lines, f"For the details: seizure-advisor report {result['run']}"])
