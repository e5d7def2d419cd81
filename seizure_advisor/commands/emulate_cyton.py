"""``emulate-cyton``: play a recording as an OpenBCI Cyton on a pseudo-terminal."""

import argparse
import json
import shlex
import signal
import sys
from pathlib import Path

from seizure_advisor.commands.options import reading as reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, help="a recording or a patient folder")
    parser.add_argument("--channels", metavar="A,B", help="what to play; default: the first ones")
    parser.add_argument("--daisy", action="store_true", help="16 channels at 125 Hz, not 8 at 250")
    parser.add_argument("--port", type=Path, metavar="PATH", help="make this a link to the port")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--worn",
        action="store_true",
        help="as on a head: inverted, with electrode offsets and a lost frame now and then",
    )
    parser.add_argument("--speed", type=float, default=1.0, help="times real time (default: 1)")
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from device_runtime.errors import InputError
    from device_runtime.recordings import open_recording
    from firmware_bridge.amplifiers.cyton_emulator import CytonEmulator, EmulatedBoard

    recording = open_recording(args.recording, reading_options.read_options(args))
    board = EmulatedBoard(recording, daisy=args.daisy, loop=args.loop, worn=args.worn)
    if args.channels and board.channels != recording.info.channels:
        raise InputError("a Cyton has 8 inputs, or 16 with --daisy: name fewer channels")
    emulator = CytonEmulator(board, link=args.port, speed=args.speed)
    signal.signal(signal.SIGTERM, lambda *_: emulator.stop())
    if args.json:
        print(json.dumps({"port": emulator.port, "channels": board.channels}), flush=True)
    else:
        print(emulator.port, flush=True)
        flags = ["--source", f"cyton:{emulator.port}", "--channels", ",".join(board.channels)]
        print(f"Read it with: seizure-advisor run {shlex.join(flags)}", file=sys.stderr)
    emulator.run()
    return 0
