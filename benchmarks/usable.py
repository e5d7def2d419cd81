"""How much real EEG the quality checks leave usable: ``python -m benchmarks.usable DATA``.

``DATA`` holds one folder of recordings for each set. The figures count windows, so they do not
depend on the machine.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.support.tables import print_table
from device_runtime.dsp.chain import Chain, ChainOutput
from device_runtime.dsp.quality import Defect
from device_runtime.dsp.windows import WindowCutter
from device_runtime.errors import InputError
from device_runtime.recordings import Recording, open_recording
from device_runtime.stream import Block, StreamInfo

_SUFFIXES = (".edf", ".bdf", ".csv", ".txt")
_HUM_UV = 1000
_QUIET_GAIN = 0.5


def _humming(block: Block, info: StreamInfo) -> Block:
    seconds = np.arange(block.start, block.end) / info.rate_hz
    hum_uv = _HUM_UV * np.sin(2 * np.pi * (info.mains_hz or 50) * seconds)
    return Block(block.start, block.samples_uv + hum_uv.astype(np.float32))


_CONDITIONS: dict[str, Callable[[Block, StreamInfo], Block]] = {
    "as recorded": lambda block, _: block,
    "hum": _humming,
    "quiet": lambda block, _: Block(block.start, _QUIET_GAIN * block.samples_uv),
}


def _without_no_eeg(output: ChainOutput) -> ChainOutput:
    seconds = [
        replace(second, defects=second.defects * (second.defects != Defect.NO_EEG))
        for second in output.bad_seconds
    ]
    return replace(output, bad_seconds=seconds)


def _count(recording: Recording, condition: str) -> Counter[str]:
    # A changed signal would leave the file's range, as it would not an amplifier's.
    info = recording.info if condition == "as recorded" else replace(recording.info, rails_uv=None)
    chain, counts = Chain(info, None), Counter[str]()
    with_check, without = WindowCutter(info.channels), WindowCutter(info.channels)

    def outputs() -> Iterator[ChainOutput]:
        yield from (chain.push(_CONDITIONS[condition](block, info)) for block in recording.blocks())
        yield chain.finish()

    for output in outputs():
        windows = with_check.push(output)
        counts[f"{condition}, windows"] += len(windows)
        counts[f"{condition}, after"] += sum(window.usable for window in windows)
        before = without.push(_without_no_eeg(output))
        counts[f"{condition}, before"] += sum(window.usable for window in before)
    return counts


def _row(folder: Path, root: Path) -> list[object] | None:
    counts = Counter[str]()
    for path in sorted(path for path in folder.iterdir() if path.suffix in _SUFFIXES):
        try:
            recording = open_recording(path)
            for condition in _CONDITIONS:
                counts += _count(recording, condition)
        except InputError:
            continue  # A list of seizures, or a table of features.
    if not (windows := counts["as recorded, windows"]):
        return None
    shares = [
        100 * counts[f"{condition}, {when}"] / windows
        for condition in _CONDITIONS
        for when in ("before", "after")
    ]
    return [folder.relative_to(root), windows, *shares]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    root = parser.parse_args(argv).data
    logging.disable(logging.WARNING)
    rows = (_row(folder, root) for folder in sorted(root.rglob("*")) if folder.is_dir())
    print_table(
        "Set|Windows|As recorded, without|with|Under hum, without|with|Halved, without|with",
        filter(None, rows),
        digits=1,
    )


if __name__ == "__main__":
    main()
