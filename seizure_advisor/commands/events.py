"""``events``: list or export the journal."""

import argparse
import csv
import json
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from device_runtime.errors import InputError
from device_runtime.state.journal import Journal, JournalEntry, open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import clock_text, stream_time
from seizure_advisor.display.wording import describe, elapsed

TYPES = (
    *("window", "alarm", "fault", "seizure", "acknowledged", "muted", "reported", "diary"),
    *("bundle", "start", "stop", "clock"),
)
_COLUMNS = (
    *("t", "time", "type", "usable", "probability", "firing_power", "risk", "id", "shadow"),
    *("code", "active", "status", "note", "description"),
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
    moment = 'a local time such as "2026-03-01 22:00", or seconds of stream time'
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
            _write_csv(entries)
        else:
            for entry in entries:
                time = (entry["time"] or "")[:19].replace("T", " ")
                print(f"{time:<19}  {elapsed(entry['t']):>10}  {describe(entry)}")
    return 0


def _selected(
    journal: Journal, types: Iterable[str] | None, since: str | None, until: str | None
) -> Iterator[JournalEntry]:
    clock = journal.clock()
    first_t = stream_time(since, clock, nearest=True) if since else float("-inf")
    last_t = stream_time(until, clock, nearest=True) if until else float("inf")
    return (
        entry | {"time": clock_text(clock, entry["t"])}
        for entry in journal.entries(tuple(types or ()))
        if first_t <= entry["t"] <= last_t
    )


def _write_csv(entries: Iterable[JournalEntry]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for entry in entries:
        row = entry if entry["type"] == "window" else entry | {"description": describe(entry)}
        writer.writerow(_inert(row.get(column)) for column in _COLUMNS)


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
