"""Runs a study's jobs, here or on a Dask cluster, and gathers what they found."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks.study.job import BUNDLE_FILE, Job, JobResult, run_job
from benchmarks.window_cost import WindowCost, measure_window_cost
from device_runtime.errors import AdvisorError, InputError
from device_runtime.inference.engines import choose_engine

_CONNECT_S = 10
_log = logging.getLogger(__name__)

Runner = Callable[[Sequence[Job]], list[JobResult]]


@dataclass(frozen=True)
class Study:
    """Every outcome, and for each model the cost on the device of one patient's bundle."""

    outcomes: Sequence[JobResult]
    costs: Mapping[str, WindowCost]


def run_study(jobs: Sequence[Job], cluster: str | None = None, *, costs: bool = True) -> Study:
    """Run the jobs; then, for ``costs``, export each model once and run it on this machine.

    Args:
        cluster: The address of a Dask scheduler, whose workers see the same paths.
    """
    with _runner(cluster) as run:
        outcomes = run(jobs)
        return Study(outcomes, _measure(jobs, outcomes, run) if costs else {})


def _measure(
    jobs: Sequence[Job], outcomes: Sequence[JobResult], run: Runner
) -> dict[str, WindowCost]:
    samples = {each.method.model: each for each in reversed(outcomes) if each.score}
    exports = []
    bundles: dict[str, Path] = {}
    for job in jobs:
        methods = [each.method for each in samples.values() if each.patient == job.folder.name]
        bundles |= {each.model: job.folder / each.folder_name / BUNDLE_FILE for each in methods}
        if methods and not job.engines:
            engines = [choose_engine().name]
            exports.append(replace(job, methods=methods, engines=engines, restart=False))
    errors = {each.method.model: each.error for each in run(exports) if each.error}
    costs = {}
    for model, bundle in bundles.items():
        try:
            if model not in errors:
                costs[model] = measure_window_cost(bundle)
        except AdvisorError as error:
            errors[model] = str(error)
    for model, cause in errors.items():
        _log.warning("the cost of %s on the device is unknown: %s", model, cause)
    return costs


def _gather(
    jobs: Sequence[Job], results: Sequence[Callable[[], list[JobResult]]]
) -> list[JobResult]:
    outcomes = []
    for number, (job, result) in enumerate(zip(jobs, results, strict=True), 1):
        try:
            outcomes += result()
        except Exception as error:  # A worker that died, too.
            outcomes += job.failed(error)
        _log.info("finished %s (%d of %d)", job.folder.name, number, len(jobs))
    return outcomes


@contextmanager
def _runner(cluster: str | None) -> Iterator[Runner]:
    if cluster is None:
        yield lambda jobs: _gather(jobs, [partial(run_job, job) for job in jobs])
        return
    from distributed import Client

    try:
        client = Client(cluster, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {cluster!r} ({error}): start one, and give its address "
            "as tcp://HOST:PORT"
        ) from error
    with client:
        if not client.nthreads():
            _log.warning("the cluster has no workers yet: waiting for one")
        yield lambda jobs: _gather(
            jobs, [client.submit(run_job, job, pure=False).result for job in jobs]
        )
