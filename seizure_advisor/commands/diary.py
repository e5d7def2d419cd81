"""``diary``: list, add, confirm, reject and plot seizures. The service may be running."""

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.state.clock import ClockMap, SystemClock, downtime
from device_runtime.state.diary import CONFIRMED, REJECTED, STATUSES, DiaryEntry
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal, open_journal
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import clock_text, stream_time
from seizure_advisor.display.wording import printable, span

_LONGEST_S = 86_400
_LONGEST_PLOT_S = 600
_AHEAD_S = 120  # The journal is a little behind the stream, and people round to the minute.
_WHEN = '"2026-03-01 22:00:30", or seconds of stream time'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    parser.set_defaults(ids=[], status=None, at=None, duration=None, note=None)
    actions = parser.add_subparsers(dest="action", metavar="ACTION", help="default: list")

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        # With no defaults here, the common flags may stand before the action or after it.
        added = actions.add_parser(name, help=summary, argument_default=argparse.SUPPRESS)
        state_option.add_arguments(added)
        added.add_argument("--json", action="store_true", help="print only JSON")
        return added

    action("list", "show the entries").add_argument("--status", choices=STATUSES)
    add = action("add", "enter a seizure, as confirmed")
    add.add_argument("--at", required=True, metavar="WHEN", help=f"the onset: {_WHEN}")
    confirm = action("confirm", "say that marks were seizures")
    confirm.add_argument("--at", metavar="WHEN", help=f"correct the onset: {_WHEN}")
    reject = action("reject", "say that marks were not")
    for each in (confirm, reject):
        each.add_argument("ids", nargs="+", type=int, metavar="ID")
    for each in (add, confirm):
        each.add_argument("--duration", type=_seconds(_LONGEST_S), metavar="S")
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
    edits = args.action in ("add", "confirm", "reject")
    with open_journal(state_option.state_folder(args), "write" if edits else "read") as journal:
        clock, diary = journal.clock(), {entry.id: entry for entry in journal.diary()}
        if unknown := [str(number) for number in args.ids if number not in diary]:
            raise InputError(f"the diary has no entry {', '.join(unknown)}: see diary list")
        chosen = [diary[number] for number in args.ids]
        if args.action == "plot":
            return _plot(chosen[0], journal, args)
        if edits:
            chosen = chosen or [DiaryEntry(0, 0.0, None, "user", CONFIRMED, "")]
            entries = [journal.save_diary_entry(_edited(e, journal, args)) for e in chosen]
        else:
            entries = [entry for entry in diary.values() if args.status in (None, entry.status)]
    _print(entries, clock, args.json)
    return 0


def _seconds(most_s: int) -> Callable[[str], float]:
    def seconds(text: str) -> float:
        if not 1 <= float(text) <= most_s:
            raise argparse.ArgumentTypeError(f"give 1 to {most_s} seconds, not {text}")
        return float(text)

    return seconds


def _edited(entry: DiaryEntry, journal: Journal, args: argparse.Namespace) -> DiaryEntry:
    entry = replace(
        entry,
        status=REJECTED if args.action == "reject" else CONFIRMED,
        duration_s=args.duration or entry.duration_s,
        note=entry.note if args.note is None else args.note.encode(errors="replace").decode(),
    )
    if args.at is None:
        return entry
    onset_s = stream_time(args.at, journal.clock())
    checkpoint = journal.checkpoint()
    now_t = checkpoint.t + downtime(checkpoint.clock, SystemClock()()).seconds if checkpoint else 0
    if onset_s > now_t + _AHEAD_S:
        raise InputError(
            f"{args.at} is later than the device's present time, {now_t:.0f} s "
            f"({clock_text(journal.clock(), now_t)}): check the date"
        )
    return replace(entry, onset_s=onset_s)


def _plot(entry: DiaryEntry, journal: Journal, args: argparse.Namespace) -> int:
    from seizure_advisor.display.eeg_plot import plot_entry

    out = args.out or Path(f"seizure-{entry.id}.png")
    start = (journal.latest("start") or [{}])[0]
    when = clock_text(journal.clock(), entry.onset_s) or f"{entry.onset_s:.0f} s"
    title = f"Entry {entry.id}, {when}: {entry.status}, marked by the {entry.source}"
    title += " (simulated patient)" if start.get("simulated") else ""
    files = list_eeg(StateFolder(journal.path.parent).eeg)
    plot_entry(entry, files, (args.before, args.after), start.get("mains_hz"), title, out)
    print(json.dumps({"id": entry.id, "plot": str(out)}) if args.json else f"Wrote {out}")
    return 0


def _print(entries: list[DiaryEntry], clock: ClockMap, as_json: bool) -> None:
    if as_json:
        rows = [asdict(entry) | {"time": clock_text(clock, entry.onset_s)} for entry in entries]
        print(json.dumps({"entries": rows}))
        return
    if not entries:
        print("No entries.")
        return
    print(f"{'id':>4}  {'onset':<19}  {'stream s':>9}  {'lasted':>7}  status     source    note")
    for entry in entries:
        time = (clock_text(clock, entry.onset_s) or "")[:19].replace("T", " ")
        lasted = span(entry.duration_s) if entry.duration_s else ""
        print(
            f"{entry.id:>4}  {time:<19}  {entry.onset_s:>9.0f}  {lasted:>7}  "
            f"{entry.status:<9}  {entry.source:<8}  {printable(entry.note)}".rstrip()
        )
