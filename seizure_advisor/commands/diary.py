"""``diary``: list, add, confirm, reject and plot seizures. The service may be running."""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from device_runtime.errors import InputError
from device_runtime.prediction.onsets import LateLabel
from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import CONFIRMED, REJECTED, STATUSES, DiaryEntry
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal, open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import (
    LONGEST_SEIZURE_S,
    DeviceTime,
    began,
    duration_s,
    earlier_marks,
    iso,
)
from seizure_advisor.display.spreadsheet import diary_csv, diary_row
from seizure_advisor.display.wording import lasted, printable

_LONGEST_PLOT_S = 600
_WHEN = '03:12, 3am, "2026-03-01 22:00:30", or seconds of stream time'
_CSV = "print CSV, for a spreadsheet"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.add_argument("--csv", action="store_true", help=_CSV)
    parser.set_defaults(ids=[], status=None, at=None, duration=None, note=None)
    actions = parser.add_subparsers(dest="action", metavar="ACTION", help="default: list")

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        # With no defaults here, the common flags may stand before the action or after it.
        added = actions.add_parser(name, help=summary, argument_default=argparse.SUPPRESS)
        state_option.add_arguments(added)
        added.add_argument("--json", action="store_true", help="print only JSON")
        return added

    listing = action("list", "show the entries")
    listing.add_argument("--status", choices=STATUSES)
    listing.add_argument("--csv", action="store_true", help=_CSV)
    add = action("add", "enter a seizure, as confirmed")
    add.add_argument("--at", required=True, metavar="WHEN", help=f"the onset: {_WHEN}")
    confirm = action("confirm", "say that marks were seizures")
    confirm.add_argument("--at", metavar="WHEN", help=f"correct the onset: {_WHEN}")
    reject = action("reject", "say that marks were not")
    for each in (confirm, reject):
        each.add_argument("ids", nargs="+", type=int, metavar="ID")
    for each in (add, confirm):
        kind = _seconds(LONGEST_SEIZURE_S)
        each.add_argument("--duration", type=kind, metavar="LENGTH", help='45, 45s or "2 min"')
    for each in (add, confirm, reject):
        each.add_argument("--note", metavar="TEXT")
    plot = action("plot", "draw the EEG around an entry")
    plot.add_argument("ids", nargs=1, type=int, metavar="ID")
    plot.add_argument("--out", type=Path, default=None, help="default: seizure-ID.png")
    for flag, default_s in (("--before", 40), ("--after", 80)):
        kind = _seconds(_LONGEST_PLOT_S)
        plot.add_argument(
            flag, type=kind, default=default_s, metavar="S", help="default: %(default)s"
        )


def run(args: argparse.Namespace) -> int:
    if args.at is not None and len(args.ids) > 1:
        raise InputError("--at corrects one entry: name only one")
    if args.csv and (args.json or args.action not in (None, "list")):
        raise InputError("--csv lists the diary: give it without --json or another action")
    edits = args.action in ("add", "confirm", "reject")
    with open_journal(state_option.state_folder(args), "write" if edits else "read") as journal:
        clock, chosen = journal.clock(), [journal.diary_entry(number) for number in args.ids]
        if args.action == "plot":
            return _plot(chosen[0], journal, args)
        if args.action == "add":
            new = DiaryEntry(0, 0.0, None, "user", CONFIRMED, "")
            entries = [journal.save_diary_entry(replace(new, **_changes(None, journal, args)))]
        elif edits:
            entries = [
                journal.amend_diary_entry(e.id, **_changes(e, journal, args)) for e in chosen
            ]
        else:
            entries = [entry for entry in journal.diary() if args.status in (None, entry.status)]
        late = earlier_marks(journal.diary(), clock)
    if args.at is not None:
        print(_echo(args.at, entries[0], clock), file=sys.stderr if args.json else sys.stdout)
    if args.csv:
        sys.stdout.writelines(diary_csv(entries, clock))
    elif args.json:
        began_s = {number: mark.onset_s for number, (_, mark) in late.items()}
        rows = [diary_row(entry, clock) | {"began_s": began_s.get(entry.id)} for entry in entries]
        print(json.dumps({"entries": rows}))
    else:
        _print(entries, clock, late)
    return 0


def _seconds(most_s: int) -> Callable[[str], float]:
    def seconds(text: str) -> float:
        try:
            value = duration_s(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if value > most_s:
            raise argparse.ArgumentTypeError(f"give 1 to {most_s} seconds, not {text}")
        return value

    return seconds


def _changes(
    entry: DiaryEntry | None, journal: Journal, args: argparse.Namespace
) -> dict[str, Any]:
    changes = {"status": REJECTED if args.action == "reject" else CONFIRMED, "unsure": False}
    if args.duration:
        changes["duration_s"] = args.duration
    if args.note is not None:
        changes["note"] = args.note.encode(errors="replace").decode()
    if args.at is not None:
        device = DeviceTime(journal)
        changes |= vars(device.onset(args.at, began(entry, device.clock) if entry else None))
    return changes


def _echo(typed: str, entry: DiaryEntry, clock: ClockMap) -> str:
    moment = began(entry, clock)
    when = f"{moment:%A} {moment.isoformat(' ', 'seconds')}" if moment else "an unknown time of day"
    where = "while the device was off" if entry.early_s else f"stream second {entry.onset_s:.0f}"
    return printable(f"Read --at {typed} as {when}, {where}.")


def _plot(entry: DiaryEntry, journal: Journal, args: argparse.Namespace) -> int:
    from seizure_advisor.display.eeg_plot import plot_entry

    out = args.out or Path(f"seizure-{entry.id}.png")
    start = (journal.latest("start") or [{}])[0]
    when = iso(began(entry, journal.clock())) or f"{entry.onset_s:.0f} s"
    title = f"Entry {entry.id}, {when}: {entry.status}, marked by the {entry.source}"
    title += " (simulated patient)" if start.get("simulated") else ""
    folder = StateFolder(journal.path.parent)
    plot_entry(entry, folder, (args.before, args.after), start.get("mains_hz"), title, out)
    print(json.dumps({"id": entry.id, "plot": str(out)}) if args.json else f"Wrote {out}")
    return 0


def _print(
    entries: list[DiaryEntry], clock: ClockMap, late: dict[int, tuple[LateLabel, DiaryEntry]]
) -> None:
    if not entries:
        print("No entries.")
        return
    print(f"{'id':>4}  {'onset':<19}  {'stream s':>9}  {'lasted':>11}  status     source    note")
    for entry in entries:
        time = (iso(began(entry, clock)) or "")[:19].replace("T", " ")
        length = lasted(entry.duration_s) if entry.duration_s else ""
        status = "not sure" if entry.unsure else entry.status
        print(
            f"{entry.id:>4}  {time:<19}  {entry.onset_s:>9.0f}  {length:>11}  "
            f"{status:<9}  {entry.source:<8}  {printable(entry.note)}".rstrip()
        )
    for entry in (entry for entry in entries if entry.id in late):
        label, mark = late[entry.id]
        # To confirm the mark and leave this onset would count one seizure twice.
        print(
            f"Entry {entry.id} {label.words}, at the detector's mark {mark.id}. If they are one "
            f"seizure: diary confirm {entry.id} --at {mark.onset_s:.0f}; diary confirm {mark.id}. "
            "If not, confirm or reject the mark alone."
        )
