"""How soon an alarm reaches a receiver over serial, and what Bluetooth costs in memory.

Run it as ``python -m benchmarks.links``. The line is a pair of pseudo-terminals, so the time that
the bytes would spend on a wire is calculated and added.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.device import workloads
from benchmarks.device.process import cost_of
from benchmarks.support.cable import Cable
from device_runtime.events import Alarm
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import installed_engines
from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.clock import SystemClock
from device_runtime.state.store import Store
from firmware_bridge import Bridge
from firmware_bridge.links.spec import DEFAULT_BAUD
from firmware_bridge.wire.framing import frame
from firmware_bridge.wire.protocol import MAX_BYTES

TARGET_MS = 50
TARGET_MB = 80
# An alarm's frame, behind the longest that may have just begun, at ten bits a byte.
WIRE_MS = 2 * len(frame(bytes(MAX_BYTES))) * 10 / DEFAULT_BAUD * 1000


def latencies_ms(alarms: int, folder: Path) -> list[float]:
    """From each decision, through a durable write to the journal, to a line from ``listen``."""
    rng, clock, store = random.Random(0), SystemClock(), Store(folder / "journal", 10**9)
    command = [sys.executable, "-m", "seizure_advisor", "listen", "--ack", "--json"]
    command += ["--timeout", str(120 + alarms)]
    measured = []
    with (
        Cable() as cable,
        Bridge([f"serial:{cable.device}"]) as bridge,
        subprocess.Popen([*command, f"serial:{cable.receiver}"], stdout=subprocess.PIPE) as listen,
    ):
        try:
            lines = map(json.loads, listen.stdout or ())
            next(lines)  # It has started.
            for number in range(1, alarms + 1):
                time.sleep(rng.uniform(0.005, 0.035))
                alarm = Alarm(number, number, shadow=False, sph_s=600, sop_s=1800)
                decided_s = time.perf_counter()
                entries = [event.to_dict() for event in bridge.poll(number)] + [alarm.to_dict()]
                bridge.stage([alarm])
                checkpoint = Checkpoint(number, clock(), bridge=bridge.snapshot())
                store.journal.append(entries, checkpoint, durable=True)
                bridge.release()
                next(line for line in lines if line["type"] == "alarm" and line["id"] == number)
                measured.append(1000 * (time.perf_counter() - decided_s) + WIRE_MS)
        finally:
            listen.terminate()
            store.close()
    return measured


def peak_memory_mb(link: str, folder: Path) -> dict[str, float]:
    """Of ``run`` on each engine, with the demo's bundle, a state folder and this link."""
    path = folder / "eeg.bdf"
    workloads.write_source(load_bundle("demo"), path)
    run = ["run", "--source", str(path), "--bundle", "demo", "--link", link, "--json"]
    return {
        engine: cost_of([*run, "--engine", engine, "--state", str(folder / engine)]).peak_rss_mb
        for engine in installed_engines()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alarms", type=int, default=1000)
    parser.add_argument(
        "--adapter", help="advertise on this one (default: load the code, but reach no BlueZ)"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not args.adapter:
            os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={scratch}/no-bus"
        median, p99, worst = np.percentile(latencies_ms(args.alarms, Path(scratch)), [50, 99, 100])
        peaks = peak_memory_mb(f"ble:{args.adapter or ''}", Path(scratch))
    print(
        f"decision to receiver, {args.alarms} alarms, with {WIRE_MS:.1f} ms for the wire: median "
        f"{median:.1f} ms, 99th percentile {p99:.1f} ms (target {TARGET_MS}), worst {worst:.1f} ms"
    )
    for engine, peak in peaks.items():
        print(f"peak memory with BLE on {engine}: {peak:.1f} MB (target {TARGET_MB})")
    return int(p99 > TARGET_MS or max(peaks.values()) > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
