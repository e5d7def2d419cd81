"""What the service costs while it watches an emulated Cyton: ``python -m benchmarks.live``.

It runs 8 channels with the demo's bundle, the detector, the journal, the recorder, a serial link
and the Bluetooth code, which reaches no BlueZ. The emulator's own time is not counted. Linux only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from threading import Thread

from benchmarks.support.cable import Cable
from benchmarks.support.proc import memory_mb
from benchmarks.support.tables import print_table
from device_runtime.inference.engines import installed_engines
from firmware_bridge.amplifiers.cyton_emulator import CytonEmulator, EmulatedBoard
from training.simulation import demo_source

_SETTLE_S = 12  # Past the first window, so that nothing is still being loaded.
# The command itself, except that it says when the advisor has taken its first sample.
_CHILD = """
from seizure_advisor import footprint
footprint.one_blas_thread()
footprint.without_openssl()
from device_runtime.advisor import Advisor
from seizure_advisor.cli import main
push = Advisor.push
def first_push(self, block):
    events = push(self, block)
    if block.end > block.start:
        Advisor.push = push
        print("first sample", flush=True)
    return events
Advisor.push = first_push
raise SystemExit(main())
"""


def _cpu_s(pid: int) -> float:
    """Of all threads, from the scheduler's nanoseconds; ticks are too coarse for 1%."""
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in tasks) / 1e9


def _measure(engine: str, duration_s: float, folder: Path) -> list[object]:
    source = demo_source()
    emulator = CytonEmulator(EmulatedBoard(source))
    thread = Thread(target=emulator.run)
    thread.start()
    run = ["run", "--source", f"cyton:{emulator.port}", "--bundle", "demo", "--engine", engine]
    run += ["--channels", ",".join(source.info.channels), "--state", str(folder / engine), "--json"]
    environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus"}
    try:
        with Cable() as cable:
            run += ["--link", f"serial:{cable.device}", "--link", "ble"]
            start = time.perf_counter()
            with subprocess.Popen(
                [sys.executable, "-c", _CHILD, *run], stdout=subprocess.PIPE, env=environment
            ) as child:
                try:
                    next(line for line in child.stdout or () if line == b"first sample\n")
                    first_sample_s = time.perf_counter() - start
                    time.sleep(_SETTLE_S)
                    before_s = _cpu_s(child.pid)
                    time.sleep(duration_s)
                    share = (_cpu_s(child.pid) - before_s) / duration_s
                    peak_mb = memory_mb(child.pid)
                finally:
                    child.terminate()
    finally:
        emulator.stop()
        thread.join()
    return [engine, first_sample_s, 100 * share, peak_mb]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    duration_s = parser.parse_args(argv).seconds
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Engine|Start to first sample, s|% of one core|Peak memory, MB",
            (_measure(engine, duration_s, Path(folder)) for engine in installed_engines()),
            digits=2,
        )


if __name__ == "__main__":
    main()
