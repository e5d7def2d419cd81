"""A serial cable, and patience."""

import time

from benchmarks.support.cable import Cable

__all__ = ["Cable", "wait_for"]


def wait_for(condition, timeout_s=60):
    """The condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return value
