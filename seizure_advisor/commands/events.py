"""``events``: list or export the journal."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator

from device_runtime.errors import InputError
from device_runtime.state.journal import Journal, JournalEntry, open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import DeviceTime, clock_text
from seizure_advisor.display.spreadsheet import csv_lines
from seizure_advisor.display.wording import describe, elapsed

TYPES = (
    *("window", "alarm", "fault", "seizure", "acknowledged", "muted", "reported", "diary"),
    *("bundle", "start", "stop", "clock", "sustained", "prolonged", "seizure_end", "detector"),
    *("headset_off", "help", "sent", "test_alarm"),
)
_COLUMNS = (
    *("t", "time", "type", "usable", "probability", "firing_power", "risk", "id", "shadow"),
    *("code", "active", "status", "note", "description", "duration_s"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.add_argument(
        "--type",
        action="append",
        choices=TYPES,
        metavar="TYPE",
        help=f"only this type; repeatable: {', '.join(TYPES)} (the plain list omits windows)",
    )
    moment = 'a local time such as 22:00 or "2026-03-01 22:00", or seconds of stream time'
    parser.add_argument("--since", metavar="WHEN", help=moment)
    parser.add_argument("--until", metavar="WHEN", help="likewise")
    parser.add_argument("--csv", action="store_true", help="print CSV, for a spreadsheet")


def run(args: argparse.Namespace) -> int:
    if args.json and args.csv:
        raise InputError("choose one of --json and --csv")
    types = args.type or (None if args.json or args.csv else TYPES[1:])
    with open_journal(state_option.state_folder(args)) as journal:
        entries = _selected(journal, types, args.since, args.until)
        if args.json:
            for entry in entries:
                print(json.dumps(entry))
        elif args.csv:
            sys.stdout.writelines(csv_lines(_COLUMNS, map(_described, entries)))
        else:
            for entry in entries:
                time = (entry["time"] or "")[:19].replace("T", " ")
                print(f"{time:<19}  {elapsed(entry['t']):>10}  {describe(entry)}")
    return 0


def _selected(
    journal: Journal, types: Iterable[str] | None, since: str | None, until: str | None
) -> Iterator[JournalEntry]:
    clock = journal.clock()
    first_t = DeviceTime(journal).limit(since) if since else float("-inf")
    last_t = DeviceTime(journal).limit(until) if until else float("inf")
    return (
        entry | {"time": clock_text(clock, entry["t"])}
        for entry in journal.entries(tuple(types or ()))
        if first_t <= entry["t"] <= last_t
    )


def _described(entry: JournalEntry) -> JournalEntry:
    return entry if entry["type"] == "window" else entry | {"description": describe(entry)}
