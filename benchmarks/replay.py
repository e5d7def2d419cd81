"""What ``run`` and ``denoise`` cost on a short and a long file: ``python -m benchmarks.replay``.

The files repeat ten simulated minutes of 8 channels at 250 Hz, and need 1.1 GB of temporary space.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.device import workloads
from benchmarks.device.process import cost_of
from benchmarks.support.tables import print_table
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import installed_engines


def _rows(folder: Path) -> Iterator[list[object]]:
    source, state = folder / "eeg.bdf", folder / "state"
    commands = {
        "run --state": ["run", "--source", str(source), "--bundle", "demo", "--state", str(state)],
        "denoise": ["denoise", str(source), str(state / "clean.edf")],
    }
    for hours in (1, 24):
        workloads.write_source(load_bundle("demo"), source, hours * 3600 // workloads.DURATION_S)
        for name, command in commands.items():
            for engine in installed_engines():
                state.mkdir()
                cost = cost_of([*command, "--engine", engine, "--json"])
                shutil.rmtree(state)
                factor = f"{hours * 3600 / cost.wall_s:,.0f}"
                yield [f"`{name}`", hours, engine, cost.wall_s, factor, cost.peak_rss_mb]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = "Command|Hours|Engine|Seconds|Times real time|Peak memory, MB"
        print_table(header, _rows(Path(scratch)), digits=1)
