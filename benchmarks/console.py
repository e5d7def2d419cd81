"""What the console costs with a year's journal: ``python -m benchmarks.console``.

The year is invented, with a window every 10 s, and the real service runs on top of it. A screen's
time is for its page and the files that this names, with nothing cached and no browser. Linux only.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.support.proc import memory_mb
from benchmarks.support.tables import print_table
from device_runtime.inference.bundle import DEMO_BUNDLE
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal

_WRITE = """
import pathlib, sys
from seizure_advisor.console.made_up import write_record
write_record(pathlib.Path(sys.argv[1]), *map(int, sys.argv[2:]))
"""
_ROUNDS = 5


@contextmanager
def _command(*words: str) -> Iterator["subprocess.Popen[str]"]:
    line = [sys.executable, "-m", "seizure_advisor", *words, "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate()


def _fetch(link: str, path: str, data: bytes | None = None) -> str:
    """A page's text. Any other answer is read and dropped."""
    site, key = link.split("/?key=")
    request = Request(site + path, data, {"Authorization": f"Bearer {key}"})
    with build_opener(ProxyHandler({})).open(request) as answer:
        if answer.headers.get_content_type() == "text/html":
            return str(answer.read().decode())
        while answer.read(1 << 20):
            pass
    return ""


def _load_s(link: str, paths: list[str], data: bytes | None = None) -> float:
    began = time.perf_counter()
    for path in paths:
        for file in re.findall(r'"(/static/[^"]+)"', _fetch(link, path, data)):
            _fetch(link, file)
    return time.perf_counter() - began


def _watch_memory(pid: int, peak_mb: list[float], done: threading.Event) -> None:
    """Of the console and its job together, with each shared page divided among its users."""
    while not done.wait(0.05):
        family = [str(pid)]
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            with suppress(OSError):
                family += children.read_text().split()
        shares_mb = (memory_mb(each, "Pss", "smaps_rollup") or 0 for each in family)
        peak_mb[0] = max(peak_mb[0], sum(shares_mb))


def measure(state: Path) -> None:
    with open_journal(state) as journal:
        mark = f"/review/{journal.diary()[-1].id}"
        print(f"{len(journal.diary())} entries, {journal.size_bytes() / 1e6:.0f} MB of journal\n")
    screens = {
        "Now": ["/", "/now/traces"],
        "Review": ["/review"],
        "One mark, with its EEG": [mark, f"{mark}/eeg"],
        "Diary": ["/diary"],
        "The page for a whole year": ["/diary/summary"],
        "Model": ["/model"],
    }
    tasks = {
        "The detector's score of a mark": (f"{mark}/score", None),
        "An EDF+ clip": (f"{mark}/clip.edf", None),
        "Checking a bundle": ("/model/bundle", DEMO_BUNDLE.read_bytes()),
        "Adapting the detector": ("/model/adapt", b""),
        "A backup": ("/backup.tar", None),
    }
    with (
        _command("run", "--source=demo", "--realtime", f"--state={state}"),
        _command("console", f"--state={state}", "--listen=127.0.0.1:0") as console,
    ):
        assert console.stdout
        link = json.loads(console.stdout.readline())["link"]
        while not StateFolder(state).control_socket.exists():
            time.sleep(0.1)
        rounds = [[_load_s(link, paths) for paths in screens.values()] for _ in range(_ROUNDS)]
        slowest_s = map(max, zip(*rounds, strict=True))
        print_table(f"Screen|Slowest of {_ROUNDS}, s", zip(screens, slowest_s, strict=True), 2)
        together_mb, done = [0.0], threading.Event()
        watcher = threading.Thread(target=_watch_memory, args=(console.pid, together_mb, done))
        watcher.start()
        try:
            rows = ((name, _load_s(link, [path], data)) for name, (path, data) in tasks.items())
            print_table("Task|s", rows, 2)
        finally:
            done.set()
        memory = [
            ("The console, resident", memory_mb(console.pid)),
            ("With a task's process, proportional", together_mb[0]),
        ]
        print_table("Peak memory|MB", memory, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--window-s", type=int, default=10, help="longer is quicker to write")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sizes = (str(args.days), str(args.window_s))
        subprocess.run([sys.executable, "-c", _WRITE, scratch, *sizes], check=True)
        measure(Path(scratch))


if __name__ == "__main__":
    main()
