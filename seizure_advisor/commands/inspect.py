"""``inspect``: say how a recording, patient folder, list of seizures or bundle was understood."""

import argparse
import json
import logging
import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, open_recording
from device_runtime.recordings.seizures.lists import is_seizure_list, read_list
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.display.wording import counted, elapsed, printable, span
from training.prediction.settings import Settings

_SHOWN_GAPS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", help="a recording, patient folder, list of seizures or bundle")
    parser.add_argument("--channels", metavar="A,B", help="select electrodes, or name the inputs")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw a timeline: png, svg or pdf"
    )
    parser.add_argument(
        "--spacing-minutes",
        type=float,
        default=Settings.spacing_s / 60,
        metavar="M",
        help="seizure-free time before a lead seizure (default: %(default)g)",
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
        lines = _bundle_lines(facts)
    elif is_list:
        facts = _list_facts(path, options)
        lines = _list_lines(facts)
    else:
        facts = _recording_facts(path, options, args)
        lines = _recording_lines(facts)
    print(json.dumps(facts, allow_nan=False) if args.json else "\n".join(map(printable, lines)))
    return 0


def _is_bundle(name: str) -> bool:
    path = Path(name)
    if not path.is_file():
        return not path.exists() and (name == "demo" or path.suffix == ".bundle")
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK" and path.suffix.lower() not in (".xlsx", ".ods")
    return zipped or path.suffix == ".bundle"


def _recording_facts(path: Path, options: ReadOptions, args: argparse.Namespace) -> dict[str, Any]:
    from tqdm import tqdm

    from device_runtime.recordings.summary import summarise

    if not 0 <= args.spacing_minutes < math.inf:
        raise InputError("--spacing-minutes must be 0 or more")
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
        facts = summarise(recording, 60 * args.spacing_minutes, iter(blocks))
    finally:
        log.setLevel(level)
    for note in facts["notes"] if args.json else ():
        log.warning("%s", printable(note))
    if args.plot:
        recording_plot.plot_timeline(facts, printable(path.absolute().name), args.plot)
    return facts


def _recording_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    start = facts["start"] and datetime.fromisoformat(facts["start"])
    mains = (
        f"{facts['mains_hz']:g} Hz"
        if facts["mains_hz"]
        else "not seen, so 50 and 60 Hz are notched"
    )
    usable = facts["usable_hours"]
    yield f"Start     {start.isoformat(' ', 'seconds') if start else 'not known'}"
    yield f"Recorded  {span(facts['duration_s'])} in {counted(len(facts['files']), 'file')}"
    yield f"Usable    {'not known' if usable is None else span(3600 * usable)}"
    yield f"Mains     {mains}"
    yield f"Channels  {len(facts['channels'])}, read at {facts['rate_hz']:g} Hz"
    for channel in facts["channels"]:
        std = "no values" if channel["std_uv"] is None else f"std {channel['std_uv']:8.1f} µV"
        labels = " and ".join(map(repr, channel["labels"]))
        origin = f"from {labels} in {channel['unit'] or 'no unit'}"
        yield f"  {channel['name']:<10} {channel['rate_hz']:>6g} Hz  {std}  {origin}"
    if facts["ignored"]:
        yield f"Ignored   {len(facts['ignored'])}"
    for reason in dict.fromkeys(channel["reason"] for channel in facts["ignored"]):
        ignored = [repr(c["label"]) for c in facts["ignored"] if c["reason"] == reason]
        yield f"  {reason}: {', '.join(ignored)}"
    yield f"Gaps      {len(facts['gaps'])}"
    for gap in facts["gaps"][:_SHOWN_GAPS]:
        yield f"  at {elapsed(gap['onset_s'])} for {span(gap['duration_s'])}"
    if len(facts["gaps"]) > _SHOWN_GAPS:
        yield "  and more: --json lists them all"
    yield f"Seizures  {len(facts['seizures'])}, of which {facts['lead_seizures']} lead"
    for seizure in facts["seizures"]:
        onset = elapsed(seizure["onset_s"]) if seizure["onset_s"] >= 0 else "before the start"
        if start:
            onset += f" ({start + timedelta(seconds=seizure['onset_s']):%Y-%m-%d %H:%M:%S%z})"
        yield f"  at {onset}{_lasting(seizure)}{', lead' * seizure['lead']}"
    yield from (f"Note: {note}" for note in facts["notes"])


def _lasting(seizure: Mapping[str, Any]) -> str:
    return f" for {seizure['duration_s']:g} s" if seizure["duration_s"] else ""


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
        }
        for entry in found.entries
    ]
    return {"kind": "seizures", "seizures": seizures, "notes": found.notes}


def _list_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    yield f"A list of {counted(len(facts['seizures']), 'seizure')}, without EEG"
    for seizure in facts["seizures"]:
        onset = seizure["time"] or f"{seizure['onset_s']:g} s"
        yield f"  {seizure['file'] + ' ' if seizure['file'] else ''}at {onset}{_lasting(seizure)}"
    yield from (f"Note: {note}" for note in facts["notes"])


def _bundle_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    def figure(key: str, form: str) -> str:
        return "not measured" if facts[key] is None else format(facts[key], form)

    state = "yes" if facts["validated"] else "no, so it runs in shadow and alerts nobody"
    yield f"Bundle        {facts['id']}, format {facts['format_version']}"
    yield f"Model         {facts['model']}, {facts['precision']}, on {', '.join(facts['channels'])}"
    yield f"Denoiser      {facts['denoiser'] or 'none, only the filters'}"
    latest_s = facts["sph_s"] + facts["sop_s"]
    yield f"Alarm         a seizure in {span(facts['sph_s'])} to {span(latest_s)}"
    yield f"Patient       {'simulated' if facts['simulated'] else 'real'}"
    yield f"Validated     {state}"
    yield f"Verdict       {facts['verdict']}"
    yield f"Sensitivity   {figure('sensitivity', '.0%')}"
    yield f"False alarms  {figure('false_alarms_per_hour', '.3f')} (per hour)"
    yield f"p-value       {figure('p_value', '.2g')}"
    yield from (f"Note: {note}" for note in facts["notes"])
