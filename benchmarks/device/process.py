"""Runs the command as a process of its own, to learn what a device would spend."""

import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

from device_runtime.errors import AdvisorError

# The child reports its own peak: on Linux, the one that a parent can ask for includes the parent's.
_CHILD = """
import resource, sys
from seizure_advisor.cli import main
status = main()
try:
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak, file=sys.stderr)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    """Of a whole process."""

    wall_s: float
    peak_rss_mb: float


def cost_of(arguments: Sequence[str]) -> Cost:
    """Run ``seizure-advisor ARGUMENTS`` to its end."""
    start = time.perf_counter()
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        check=False,
    )
    wall_s = time.perf_counter() - start
    if child.returncode:
        raise AdvisorError(f"the measured {arguments[0]} failed: {child.stderr.strip()[-300:]}")
    return Cost(wall_s, int(child.stderr.split()[-1]) / 1e6)
