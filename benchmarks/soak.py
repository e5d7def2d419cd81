"""A month of the real ``run --state``: memory, the quota, and the bytes written.

One simulated day, with one seizure, is replayed over and over at full speed, and each seizure is
confirmed in the diary as it passes. A replay writes in larger batches than a device does, so the
bytes written come from a second, short run in real time. Linux only.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from benchmarks.support.proc import counters, memory_mb
from device_runtime.recordings import EdfSignal, EdfWriter
from device_runtime.state.diary import CONFIRMED, DiaryEntry
from device_runtime.state.eeg.files import list_eeg, recorded_s
from device_runtime.state.eeg.quota import BEFORE_SEIZURE_S
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from training.simulation import SimulatedPatient
from training.simulation.demo import CHANNELS

DAY_S = 86_400
MAX_GROWTH_MB = 2.0

_RECORDED_S = DAY_S - 30
_LOOK_S = 600


def soak(days: int, quota_mb: float, scratch: Path) -> dict[str, Any]:
    """Replay ``days`` days, looking at the process and its folder every ten minutes."""
    onset_s = _write_days(scratch / "days", days)
    folder = StateFolder(scratch / "state")
    onsets_s = [day * DAY_S + onset_s for day in range(days)]
    unconfirmed = onsets_s[::-1]
    rss_mb, folder_mb, summary = {}, 0.0, {}
    flags = [f"--source={scratch / 'days'}", "--order=name", f"--quota-mb={quota_mb}"]
    with _service(folder, *flags) as (pid, events):
        for event in events:
            if event["type"] == "summary":
                summary = event
            if event["type"] != "window" or event["t"] % _LOOK_S:
                continue
            if now_mb := memory_mb(pid, "VmRSS"):  # It may be ahead of its output, and have ended.
                rss_mb[event["t"]] = now_mb
            folder_mb = max(folder_mb, _size_bytes(folder.path) / 1e6)
            if unconfirmed and unconfirmed[-1] < event["t"]:
                with open_journal(folder.path, "write") as journal:
                    entry = DiaryEntry(0, unconfirmed.pop(), None, "user", CONFIRMED, "")
                    journal.save_diary_entry(entry)
    first_day_mb = rss_mb[max(t for t in rss_mb if t <= DAY_S)]
    growth_mb = max(mb for t, mb in rss_mb.items() if t > DAY_S) - first_day_mb
    return {
        "days": days,
        "windows": summary["windows"],
        "alarms": summary["alarms"],
        "seizure_marks": summary["seizure_marks"],
        "rss_after_first_day_mb": round(first_day_mb, 2),
        "growth_mb": round(growth_mb, 2),
        "quota_mb": quota_mb,
        "largest_folder_mb": round(folder_mb, 1),
        "journal_mb_a_day": round(folder.journal.stat().st_size / 1e6 / days, 2),
        "seizures_with_all_their_eeg": _kept_seizures(folder, onsets_s),
        "passed": growth_mb < MAX_GROWTH_MB and folder_mb <= quota_mb,
    }


def live_writes(minutes: float, scratch: Path) -> dict[str, Any]:
    """What a real-time run writes after its first window, scaled to a day."""
    samples = []
    with _service(StateFolder(scratch / "live"), "--source=demo", "--realtime") as (pid, events):
        for event in events:
            if event["type"] == "window":
                samples.append((event["t"], counters(pid, "io")))
                if event["t"] - samples[0][0] >= 60 * minutes:
                    break
    (first_t, first), (last_t, last) = samples[0], samples[-1]
    scale = DAY_S / (last_t - first_t) / 1e6
    return {
        "live_minutes": minutes,
        "handed_to_kernel_mb_a_day": round((last["wchar"] - first["wchar"]) * scale),
        "pages_written_mb_a_day": round((last["write_bytes"] - first["write_bytes"]) * scale),
    }


@contextmanager
def _service(folder: StateFolder, *flags: str) -> Iterator[tuple[int, Iterator[dict[str, Any]]]]:
    words = ["run", "--bundle=demo", "--link=command:true", f"--state={folder.path}", "--json"]
    command = [sys.executable, "-m", "seizure_advisor", *words, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        try:
            yield process.pid, map(json.loads, process.stdout)
        finally:
            process.terminate()
            process.communicate()


def _write_days(folder: Path, days: int) -> float:
    """One file under many names. Returns the onset of its seizure."""
    patient = SimulatedPatient(channels=CHANNELS, seizures=2, spacing_s=DAY_S * 0.7)
    info, onset_s = patient.info, patient.seizures[0].onset_s
    folder.mkdir()
    first, left = folder / "day-0000.edf", round(_RECORDED_S * info.rate_hz)
    signals = [EdfSignal(name, info.rate_hz) for name in info.channels]
    with EdfWriter(first, signals, datetime(2000, 1, 1)) as writer:
        for block in patient.blocks():
            writer.write(block.samples_uv[:, :left])
            left -= block.end - block.start
            if left <= 0:
                break
    for day in range(1, days):
        (folder / f"day-{day:04d}.edf").hardlink_to(first)
    # The patient's gaps were closed up.
    return onset_s - sum(end - start for start, end in patient.timeline.gaps if end < onset_s)


def _size_bytes(folder: Path) -> int:
    total = 0
    # Newest first, so that a file and the one that was removed to make room are not both counted.
    for path in sorted(folder.rglob("*"), reverse=True):
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def _kept_seizures(folder: StateFolder, onsets_s: list[float]) -> int:
    spans = [(file.start_s, file.start_s + recorded_s(file.path)) for file in list_eeg(folder.eeg)]

    def kept_s(onset_s: float) -> float:
        return sum(max(min(b, onset_s) - max(a, onset_s - BEFORE_SEIZURE_S), 0) for a, b in spans)

    return sum(kept_s(onset_s) >= BEFORE_SEIZURE_S - 1 for onset_s in onsets_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30, help="2 or more, or 0 to skip them")
    parser.add_argument("--quota-mb", type=float, default=2000)
    parser.add_argument("--live-minutes", type=float, default=5, help="0 skips the real-time run")
    parser.add_argument("--scratch", type=Path, default=Path("/var/tmp"), help="on a real disk")
    args = parser.parse_args()
    if args.days == 1 or args.days < 0:
        parser.error("growth is measured after the first day: give 2 days or more")
    result: dict[str, Any] = {"data": "simulated", "channels": len(CHANNELS)}
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        if args.days:
            result |= soak(args.days, args.quota_mb, Path(scratch))
        if args.live_minutes > 0:
            result |= live_writes(args.live_minutes, Path(scratch))
    print(json.dumps(result, indent=1))
    return 0 if result.get("passed", True) else 1


if __name__ == "__main__":
    sys.exit(main())
