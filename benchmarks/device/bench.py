"""What ``bench`` measures, as one JSON object. docs/results/benchmarks.md explains each key."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.device import machine, workloads
from benchmarks.device.process import cost_of
from benchmarks.device.stages import stage_latencies
from benchmarks.device.timing import race, seconds
from benchmarks.device.workloads import DURATION_S, LIVE_BLOCK_S, Job
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference.bundle import Bundle, load_bundle
from device_runtime.inference.engines import PRECISIONS, Engine, choose_engine, installed_engines

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
TARGET_S = 0.29
"""The published time to denoise ten minutes of 19 channels."""
_WORTH_A_CHANGE = 1.15  # Less is noise, and more threads cost power.
_SUSTAINED_ROWS = 12


def measure(bundle_path: str = "demo", rounds: int = 7) -> dict[str, Any]:
    """Everything but the sustained mode."""
    bundle, board = load_bundle(bundle_path), machine.describe()
    choose_engine()  # Says what to install if there is none.
    threads = sorted({1, min(2, board["cores"]), min(4, board["cores"])})
    engines = [Engine(e, t, p) for e in installed_engines() for p in PRECISIONS for t in threads]

    log.info("Timing the denoiser")
    shipped = load_denoiser()
    jobs: dict[Engine | None, Job] = {e: workloads.denoising(shipped, e) for e in engines}
    if "onnx" in installed_engines():
        jobs[None] = workloads.reference()
    denoise_s = race(jobs, rounds, budget_s=15)
    single = [engine for engine in engines if engine.threads == 1]
    jobs = {e: workloads.denoising(shipped, e, block_s=LIVE_BLOCK_S) for e in single}
    live_s = race(jobs, rounds, budget_s=6)
    del jobs

    log.info("Timing the whole chain")
    verified = [Engine(e, t) for e in installed_engines() for t in threads]
    # Float is always safe. Int8 is forced on no bundle, since it may have failed its check.
    choices = verified + [engine for engine in engines if engine.precision == "float"]
    chain_s = race({e: workloads.whole_chain(bundle, e) for e in choices}, rounds, budget_s=10)
    best = min((e for e in verified if e.threads == 1), key=chain_s.__getitem__)
    recommended = min(choices, key=chain_s.__getitem__)
    if chain_s[best] < _WORTH_A_CHANGE * chain_s[recommended]:
        recommended = best

    live_chain = {best: workloads.whole_chain(None, best, LIVE_BLOCK_S)}
    live_chain_s = race(live_chain, rounds, budget_s=3)[best]
    del live_chain

    log.info("Timing each stage, and measuring memory")
    stages = {name: stage_latencies(bundle, Engine(name)) for name in installed_engines()}
    memory_mib = _peak_memory_mib(bundle, bundle_path)
    fastest_s = min(denoise_s[engine] for engine in single)
    fastest_live_s = min(live_s.values())
    return {
        "format_version": FORMAT_VERSION,
        "machine": board,
        "data": "simulated",
        "denoise_10min_s": fastest_s,
        "denoise_live_10min_s": fastest_live_s,
        "chain_live_10min_s": live_chain_s,
        "reference_10min_s": denoise_s.get(None),
        "target_s": TARGET_S,
        "target_met": fastest_s <= TARGET_S,
        "live_target_met": fastest_live_s <= TARGET_S,
        "realtime_factor": DURATION_S / chain_s[best],
        "peak_rss_mb": memory_mib[best.name],
        "bundle": {"id": bundle.id, "channels": len(bundle.channels)},
        "denoise_s": {_label(engine): denoise_s[engine] for engine in engines},
        "denoise_live_s": {_label(engine): live_s[engine] for engine in single},
        "realtime_factors": {_label(engine): DURATION_S / chain_s[engine] for engine in choices},
        "stages": stages,
        "memory_mb": memory_mib,
        "recommended": _flags(recommended),
    }


def sustain(duration_s: float) -> list[dict[str, Any]]:
    """Denoise without a pause, and note the speed, temperature and throttling as time passes."""
    job = workloads.denoising(load_denoiser(), choose_engine())
    start, rows = time.perf_counter(), []
    for row in range(1, _SUSTAINED_ROWS + 1):
        times_s = [seconds(job)]
        while time.perf_counter() - start < duration_s * row / _SUSTAINED_ROWS:
            times_s.append(seconds(job))
        elapsed_s, mean_s = time.perf_counter() - start, sum(times_s) / len(times_s)
        rows.append({"t": elapsed_s, "denoise_10min_s": mean_s, **machine.thermal()})
        log.info("Sustained: %.0f of %.0f s", elapsed_s, duration_s)
    return rows


def _peak_memory_mib(bundle: Bundle, bundle_path: str) -> dict[str, float]:
    """Of ``run`` on ten minutes, with the journal and the recorder. Saved results have MiB."""
    peaks = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "eeg.bdf")
        workloads.write_source(bundle, path)
        for name in installed_engines():
            run = ["run", "--source", str(path), "--bundle", bundle_path, "--engine", name]
            cost = cost_of([*run, "--state", str(Path(folder, name)), "--json"])
            peaks[name] = cost.peak_rss_mb * 1e6 / 2**20
    return peaks


def _label(engine: Engine) -> str:
    threads = "1 thread" if engine.threads == 1 else f"{engine.threads} threads"
    return f"{engine.name}, {engine.precision or 'as deployed'}, {threads}"


def _flags(engine: Engine) -> list[str]:
    precision = ["--precision", engine.precision] if engine.precision else []
    return ["--engine", engine.name, "--threads", str(engine.threads), *precision]
