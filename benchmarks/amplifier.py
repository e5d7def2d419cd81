"""What reading a live Cyton costs, without the signal chain.

Run it as ``python -m benchmarks.amplifier``. The board is emulated, in another process, and plays
simulated noise in real time.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from device_runtime.dsp.electrodes import input_names
from device_runtime.recordings import EdfSignal, EdfWriter
from firmware_bridge.amplifiers import open_amplifier

DURATION_S = 30


def measure(port: str) -> str:
    opened_s = time.monotonic()
    with open_amplifier(f"cyton:{port}") as amplifier:
        blocks = amplifier.blocks()
        received = next(block.end for block in blocks if block.end)
        began_s, cpu_s = time.monotonic(), time.process_time()
        wakes = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
        for block in blocks:
            received += block.end - block.start
            if (elapsed_s := time.monotonic() - began_s) >= DURATION_S:
                break
        share = (time.process_time() - cpu_s) / elapsed_s
        wakes = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - wakes
    return (
        f"| {len(amplifier.info.channels)} | {began_s - opened_s:.2f} | {share:.2%} "
        f"| {wakes / elapsed_s:.1f} | {block.end - received} |"
    )


def main() -> None:
    print("| Channels | First sample, s | Share of a core | Wake-ups a second | Samples lost |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "noise.edf")
        with EdfWriter(path, [EdfSignal(name, 250) for name in input_names(16)]) as writer:
            writer.write(np.random.default_rng(0).normal(0, 30, (16, 2500)))
        for flags in ((), ("--daisy",)):
            command = [
                sys.executable,
                "-m",
                "seizure_advisor",
                "emulate-cyton",
                str(path),
                "--loop",
            ]
            with subprocess.Popen(
                [*command, *flags], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            ) as emulator:
                try:
                    assert emulator.stdout is not None
                    print(measure(emulator.stdout.readline().strip()), flush=True)
                finally:
                    emulator.terminate()


if __name__ == "__main__":
    main()
