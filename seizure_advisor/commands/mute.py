"""``mute``: silence a running device for a while, or say that its headset is off."""

import argparse
import json

from device_runtime.errors import InputError
from device_runtime.state.folder import StateFolder
from seizure_advisor.commands.options import state as state_option
from seizure_advisor.display.moments import duration_s
from seizure_advisor.display.wording import printable
from seizure_advisor.service.control import ask

_DEFAULT = "1 h"
_KEYS = ("muted_s", "headset_off", "sounds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    state_option.add_arguments(parser)
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "duration",
        nargs="*",
        default=[],
        metavar="DURATION",
        help=f"such as 30 min or 2h, and at most 8 h (default: {_DEFAULT})",
    )
    what.add_argument(
        "--headset-off",
        action="store_true",
        help="tell nobody of missing EEG, until good EEG returns; alarms still sound",
    )
    what.add_argument("--off", action="store_true", help="end a mute, and --headset-off, now")


def run(args: argparse.Namespace) -> int:
    folder, duration = StateFolder(state_option.state_folder(args)), " ".join(args.duration)
    if args.headset_off:
        status = ask(folder, "headset_off")
    elif args.off or duration in ("0", "off"):
        status = ask(folder, "headset_off", off=False) and ask(folder, "mute", seconds=0)
    else:
        status = ask(folder, "mute", seconds=duration_s(duration or _DEFAULT))
    if status is None:
        raise InputError(
            f"no service is running on {folder.path}, so nothing was changed: start it first"
        )
    if args.json:
        print(json.dumps({key: status[key] for key in _KEYS}))
    else:
        print("\n".join(map(printable, [_headline(status["muted_s"], args), *status["sounds"]])))
    return 0


def _headline(muted_s: float, args: argparse.Namespace) -> str:
    if args.headset_off:
        return "The headset is off. This ends by itself after a minute of good EEG."
    return "Muted." if muted_s else "Not muted."
