"""``denoise``: write a cleaned copy of a recording."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference.engines import ENGINES, PRECISIONS, choose_engine
from device_runtime.recordings import open_recording, write_cleaned_copy
from device_runtime.stream import RATE_HZ, Block
from seizure_advisor.commands.options import reading as reading_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a recording or a patient folder")
    parser.add_argument("output", type=Path, metavar="OUT.edf", help="OUT.bdf gives 24 bits")
    parser.add_argument("--channels", metavar="A,B", help="default: every EEG channel")
    parser.add_argument("--engine", choices=ENGINES, help="default: the fastest installed")
    parser.add_argument("--precision", choices=PRECISIONS, help="default: what the model deploys")
    parser.add_argument(
        "--continuous",
        action="store_true",
        help="fill gaps with zeros and annotate them, for MNE and pyedflib",
    )
    model = parser.add_mutually_exclusive_group()
    model.add_argument("--filters-only", action="store_true", help="band-pass and notch alone")
    model.add_argument("--denoiser", type=Path, metavar="FILE", help="from train-denoiser")
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    recording = open_recording(args.input, reading_options.read_options(args))
    denoiser = None if args.filters_only else load_denoiser(args.denoiser)
    engine = choose_engine(args.engine, precision=args.precision) if denoiser else None
    bad_seconds = 0

    def cleaned() -> Iterator[Block]:
        nonlocal bad_seconds
        total = round(recording.duration_s * RATE_HZ)
        layout = "denoising {percentage:3.0f}% {bar} {remaining} left"
        with tqdm(total=total, bar_format=layout, delay=0.5, mininterval=0.5) as progress:
            for output in run_chain(recording, denoiser, engine):
                bad_seconds += len(output.bad_seconds)
                for block in output.cleaned:
                    progress.update(min(block.end - block.start, total - progress.n))
                    yield block

    write_cleaned_copy(recording, cleaned(), args.output, continuous=args.continuous)
    summary = {
        "output": str(args.output),
        "channels": recording.info.channels,
        "duration_s": recording.duration_s,
        "bad_s": bad_seconds,
        "engine": engine and engine.name,
        "denoiser": denoiser and denoiser.id,
        "notes": recording.notes,
    }
    if args.json:
        print(json.dumps(summary))
        return 0
    print(
        f"Wrote {args.output}: {recording.duration_s:.0f} s of {len(recording.info.channels)} EEG "
        f"channel(s) at {RATE_HZ} Hz, {f'denoised on {engine.name}' if engine else 'filtered'}."
    )
    if bad_seconds:
        print(f"For {bad_seconds} s a channel was flat, railed, missing or popping: see inspect.")
    return 0
