"""The flags that every command which reads a recording shares."""

import argparse
from pathlib import Path

from device_runtime.recordings.options import DATE_ORDERS, FILE_ORDERS, STRAY_SEIZURES, ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading recordings (needed only when a message asks)")
    group.add_argument("--rate", type=float, metavar="HZ", help="sampling rate of a plain table")
    group.add_argument("--units", metavar="UNIT", help="nV, uV, mV or V, whatever the file says")
    group.add_argument("--mains", type=int, choices=(50, 60), help="default: detect it")
    group.add_argument("--diary", type=Path, metavar="FILE", help="a table of seizure times")
    group.add_argument("--timezone", metavar="ZONE", help="of clock times, such as Europe/Rome")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="of a date such as 03/04/2025")
    group.add_argument("--encoding", help="of text files that are not Unicode, such as cp1251")
    group.add_argument(
        "--order",
        choices=FILE_ORDERS,
        default="time",
        help="of a folder's files; use name when their dates are placeholders",
    )
    group.add_argument(
        "--stray-seizures",
        choices=STRAY_SEIZURES,
        default="refuse",
        help="what to do with a seizure that starts outside its recording",
    )
    for flag, meaning in (
        (
            "--onset-label",
            "marks a seizure's onset; * stands for any text, and the flag may repeat",
        ),
        ("--end-label", "marks a seizure's end"),
        ("--ignore-label", "is no seizure"),
    ):
        group.add_argument(
            flag,
            action="append",
            metavar="TEXT",
            help=f"an annotation or a row's type that {meaning}",
        )


def channel_list(text: str) -> tuple[str, ...]:
    """The names in a ``--channels`` value."""
    return tuple(name.strip() for name in text.split(","))


def read_options(args: argparse.Namespace) -> ReadOptions:
    """What the flags say, with the command's own ``--channels`` if it has one."""
    channels = getattr(args, "channels", None)
    return ReadOptions(
        channels=channel_list(channels)
        if isinstance(channels, str)
        else channels and tuple(channels),
        rate_hz=args.rate,
        units=args.units,
        mains_hz=args.mains,
        timezone=args.timezone,
        date_order=args.date_order,
        encoding=args.encoding,
        diary=args.diary,
        order=args.order,
        stray_seizures=args.stray_seizures,
        onset_labels=tuple(args.onset_label or ()),
        end_labels=tuple(args.end_label or ()),
        ignore_labels=tuple(args.ignore_label or ()),
    )
