"""Whether the readers' time and memory grow faster than the job, at ten times the usual size.

Run it as ``python -m benchmarks.reading``. The files hold simulated noise, and the largest takes
about 1 GB of temporary space with its copy. Each job runs in a fresh process.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.support.proc import memory_mb
from benchmarks.support.tables import print_table
from device_runtime.recordings import (
    EdfSignal,
    EdfWriter,
    ReadOptions,
    SeizureSpan,
    events_path,
    open_recording,
    write_cleaned_copy,
    write_events,
)

_NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_SIGNALS = [EdfSignal(name, 256) for name in _NAMES.split()]
_MINUTE = np.random.default_rng(0).normal(0, 30, (len(_SIGNALS), 60 * 256))
_START = datetime(2025, 6, 1)


def _edf(folder: Path, hours: int) -> Path:
    with EdfWriter(folder / "a.edf", _SIGNALS, _START) as writer:
        for _ in range(60 * hours):
            writer.write(_MINUTE)
    return folder / "a.edf"


def _gaps(folder: Path, count: int) -> Path:
    with EdfWriter(folder / "a.edf", _SIGNALS[:2], _START, discontinuous=True) as writer:
        for index in range(count + 1):
            writer.skip_to(2 * index)
            writer.write(_MINUTE[:2, :256])
    return folder / "a.edf"


def _table(folder: Path, minutes: int) -> Path:
    rows = [",".join(f"{value:.2f}" for value in row) for row in _MINUTE[:8].T]
    with (folder / "a.csv").open("w") as file:
        file.write(",".join(["time", *(f"{s.label} (uV)" for s in _SIGNALS[:8])]) + "\n")
        file.writelines(
            f"{n / 256:.4f},{rows[n % len(rows)]}\n" for n in range(minutes * len(rows))
        )
    return folder / "a.csv"


def _files(folder: Path, count: int) -> Path:
    for index in range(count):
        path = folder / f"{index}.edf"
        with EdfWriter(path, _SIGNALS[:8], _START + timedelta(hours=index)) as writer:
            writer.write(_MINUTE[:8, :1024])
        write_events(events_path(path), [SeizureSpan(1, 2)])
    return folder


def _diary(folder: Path, count: int) -> Path:
    for name, days in (("a.edf", 0), ("b.edf", 3000)):
        with EdfWriter(folder / name, _SIGNALS[:1], _START + timedelta(days)) as writer:
            writer.write(_MINUTE[:1])
    moments = (_START + timedelta(hours=n) for n in range(count))
    rows = "".join(f"{moment:%d.%m.%Y;%H:%M};1,5\n" for moment in moments)
    (folder / "diary.csv").write_text("date;time;duration (min)\n" + rows)
    return folder


def _log(folder: Path, days: int) -> Path:
    window = {
        "type": "window",
        "usable": True,
        "probability": 0.25,
        "firing_power": 0.0,
        "risk": "low",
    }
    with (folder / "run.jsonl").open("w") as file:
        file.writelines(json.dumps(window | {"t": t}) + "\n" for t in range(10, days * 86_400, 10))
    write_events(
        folder / "a_events.tsv", [SeizureSpan(86_400 * (n + 0.5), 60) for n in range(days)]
    )
    return folder / "run.jsonl"


_JOBS: tuple[tuple[str, Callable[[Path, int], Path], int, str], ...] = (
    ("Read 1 hour of 19-channel EDF", _edf, 1, "read"),
    ("Write a copy of it", _edf, 1, "copy"),
    ("Read 10 minutes of 8-channel CSV", _table, 10, "read"),
    ("Read an EDF+D with 1,000 gaps", _gaps, 1000, "read"),
    ("Read a folder of 200 files", _files, 200, "read"),
    ("Read a diary of 1,000 seizures", _diary, 1000, "read"),
    ("Score a log of 3 days", _log, 3, "score"),
)


def _score(path: Path) -> None:
    from training.evaluation.log_score import log_policy, score_log
    from training.evaluation.logs import read_alarms, read_seizures

    log, seizures = read_alarms(path), read_seizures(path.with_name("a_events.tsv"), ReadOptions())
    score_log(log, seizures, None, log_policy(log, None, None), spacing_s=14_400, postictal_s=1800)


def _measure(path: Path, action: str) -> dict[str, float]:
    began_s = time.process_time()
    if action == "score":
        _score(path)
    elif action == "copy":
        recording = open_recording(path)
        write_cleaned_copy(recording, recording.blocks(), path.with_name("copy.edf"))
    else:
        recording = open_recording(path)
        for _ in (*recording.seizures, *(block.end for block in recording.blocks())):
            pass
    return {"cpu_s": time.process_time() - began_s, "peak_mb": memory_mb() or 0}


def _cost(make: Callable[[Path, int], Path], size: int, action: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "benchmarks.reading",
            str(make(Path(folder), size)),
            action,
        ]
        found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return f"{found['peak_mb']:.0f} MB, {found['cpu_s']:.2f} s"


def main() -> None:
    rows = (
        (name, _cost(make, usual, action), _cost(make, 10 * usual, action))
        for name, make, usual, action in _JOBS
    )
    print_table("Job|Usual size|Ten times", rows)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(_measure(Path(sys.argv[1]), sys.argv[2])))
    else:
        main()
