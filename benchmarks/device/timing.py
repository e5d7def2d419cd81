"""Timing that is fair to everything that it compares."""

import statistics
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

Key = TypeVar("Key", bound=Hashable)


def seconds(job: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def race(
    jobs: Mapping[Key, Callable[[], object]], rounds: int, budget_s: float
) -> dict[Key, float]:
    """Each job's median time. They take turns, so that a change in load or heat touches all.

    A first round warms the caches and is not counted. After ``budget_s`` no new round starts.
    """
    deadline = time.perf_counter() + budget_s
    times: dict[Key, list[float]] = {key: [] for key in jobs}
    for done in range(rounds + 1):
        if done > 1 and time.perf_counter() > deadline:
            break
        for key, job in jobs.items():
            times[key].append(seconds(job))
    return {key: statistics.median(taken[1:]) for key, taken in times.items()}


def percentiles_ms(times_s: Sequence[float]) -> dict[str, float]:
    """The median, the tail and the worst."""
    values = np.percentile(times_s, (50, 95, 99, 100)) * 1000
    return dict(zip(("p50_ms", "p95_ms", "p99_ms", "max_ms"), values.tolist(), strict=True))
