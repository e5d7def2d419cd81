"""What Linux counts of a process. Not getrusage, whose peak is inherited from the parent."""

from contextlib import suppress
from pathlib import Path


def counters(pid: int | str, file: str) -> dict[str, int]:
    """The numbers of a file in ``/proc``. There are none once the process has ended."""
    with suppress(OSError):
        rows = (line.split() for line in Path(f"/proc/{pid}/{file}").read_text().splitlines())
        return {row[0][:-1]: int(row[1]) for row in rows if row[1:] and row[1].isdecimal()}
    return {}


def memory_mb(pid: int | str = "self", field: str = "VmHWM", file: str = "status") -> float | None:
    """By default, this process's peak of resident memory."""
    kib = counters(pid, file).get(field)
    return None if kib is None else kib * 1024 / 1e6
