"""``inspect``: say how a recording, patient folder, list of seizures or bundle was understood."""

import argparse
import json
import logging
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, open_recording
from device_runtime.recordings.seizures.lists import is_seizure_list, read_list
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.display.bundle import bundle_lines, training_facts
from seizure_advisor.display.recording_lines import list_lines, recording_lines
from seizure_advisor.display.wording import elapsed, printable
from training.prediction.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", help="a recording, patient folder, list of seizures or bundle")
    parser.add_argument("--channels", metavar="A,B", help="select electrodes, or name the inputs")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw a timeline: png, svg or pdf"
    )
    for flag, default_s, meaning in (
        ("spacing", Settings.spacing_s, "seizure-free time before a lead seizure"),
        ("sph", Settings.sph_s, "as for train, to count the seizures that it could use"),
        ("sop", Settings.sop_s, "likewise"),
    ):
        parser.add_argument(
            f"--{flag}-minutes",
            type=float,
            default=default_s / 60,
            metavar="M",
            help=f"{meaning} (default: %(default)g)",
        )
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    path, options = Path(args.path), reading_options.read_options(args)
    is_bundle = _is_bundle(args.path)
    is_list = not is_bundle and path.is_file() and is_seizure_list(path, options)
    if args.plot and (is_bundle or is_list):
        raise InputError("only a recording or a patient folder has a timeline: leave out --plot")
    if is_bundle:
        from device_runtime.inference.bundle import load_bundle

        facts = {"kind": "bundle", **load_bundle(args.path).describe()}
        lines = bundle_lines(facts)
    elif is_list:
        facts = _list_facts(path, options)
        lines = list_lines(facts)
    else:
        facts = _recording_facts(path, options, args)
        lines = recording_lines(facts)
    print(json.dumps(facts, allow_nan=False) if args.json else "\n".join(map(printable, lines)))
    return 0


def _is_bundle(name: str) -> bool:
    path = Path(name)
    if not path.is_file():
        return not path.exists() and (name == "demo" or path.suffix == ".bundle")
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK" and path.suffix.lower() not in (".xlsx", ".xlsm", ".ods")
    return zipped or path.suffix == ".bundle"


def _recording_facts(path: Path, options: ReadOptions, args: argparse.Namespace) -> dict[str, Any]:
    from tqdm import tqdm

    from device_runtime.recordings.summary import summarise

    if not 0 <= args.spacing_minutes < math.inf:
        raise InputError("--spacing-minutes must be 0 or more")
    settings = Settings(
        spacing_s=60 * args.spacing_minutes,
        sph_s=60 * args.sph_minutes,
        sop_s=60 * args.sop_minutes,
        training_s=sys.maxsize,  # It has no flag here, so it must refuse no SOP.
    )
    if args.plot:
        from seizure_advisor.display import recording_plot

        recording_plot.check_format(args.plot)
    # The notes are part of the answer here, so they are not logged on the way as well.
    log = logging.getLogger("device_runtime.recordings")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        recording = open_recording(path, options)
        blocks = tqdm(
            recording.blocks(), "Reading", unit=" blocks", delay=2, leave=False, disable=None
        )
        facts = summarise(recording, settings.spacing_s, iter(blocks))
        facts |= training_facts(recording, settings)
    finally:
        log.setLevel(level)
    for note in facts["notes"] if args.json else ():
        log.warning("%s", printable(note))
    if args.plot:
        recording_plot.plot_timeline(facts, printable(path.absolute().name), args.plot)
    return facts


def _list_facts(path: Path, options: ReadOptions) -> dict[str, Any]:
    found = read_list(path, options)
    seizures = [
        {
            "file": entry.file,
            "onset_s": found.onset_s(entry),
            "duration_s": entry.duration_s,
            "time": entry.moment.isoformat()
            if entry.moment
            else None
            if entry.clock_s is None
            else elapsed(entry.clock_s),
            "marks": [{"text": entry.text, "where": entry.where}],
        }
        for entry in found.entries
    ]
    uncounted = [asdict(mark) for mark in found.uncounted.values()]
    return {
        "kind": "seizures",
        "seizures": seizures,
        "not_counted": uncounted,
        "notes": found.notes,
    }
