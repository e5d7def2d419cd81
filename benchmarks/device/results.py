"""Results of ``bench`` in words, and one saved run against another."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from benchmarks.device.bench import FORMAT_VERSION
from device_runtime.errors import InputError
from device_runtime.recordings.tables.text import decode_text

_NOT_FIGURES = ("format_version", "machine", "bundle", "target_s", "sustained")
_MAX_BYTES = 1 << 20


def describe(result: Mapping[str, Any]) -> Iterator[str]:
    """The lines that ``bench`` prints."""
    board, reference_s = result["machine"], result["reference_10min_s"]
    features = " ".join(board["features"]) or "no vector features found"
    yield f"{board['board']}: {board['cores']} x {board['cpu']} ({features})"
    yield ", ".join(f"{name} {version}" for name, version in board["versions"].items())
    yield f"ONNX providers: {', '.join(board['providers']) or 'none'}. The EEG is simulated."

    for key, blocks in (("denoise_live_s", "live quarter-second"), ("denoise_s", "10 s")):
        yield f"\nDenoising 10 minutes of 19 channels, in {blocks} blocks"
        for label, taken_s in result[key].items():
            ratio = f"{reference_s / taken_s:6.1f} x the published network" if reference_s else ""
            yield f"  {label:<34}{taken_s:8.4f} s{ratio}"
    published = f"{reference_s:8.4f} s" if reference_s else "  needs onnxruntime"
    yield f"  {'published, onnx, float, 1 thread':<34}{published}"

    yield f"\nThe whole chain on {result['bundle']['channels']} channels"
    for label, factor in result["realtime_factors"].items():
        yield f"  {label:<34}{factor:8,.0f} x real time"
    live_s = result["chain_live_10min_s"]
    yield f"  {'19 channels live, with no bundle':<34}{live_s:8.3f} s for 10 minutes"

    for engine, stages in result["stages"].items():
        yield f"\n{f'Live on {engine}, ms a call':<28}     p50     p95     p99     max"
        for stage, times_ms in stages.items():
            yield f"  {stage:<26}" + "".join(f"{value:8.3f}" for value in times_ms.values())
        yield f"  peak memory of run --state: {result['memory_mb'][engine]:.0f} MiB"

    if "sustained" in result:
        yield "\nSustained   denoise      °C     MHz  throttled"
        for row in result["sustained"]:
            heat, clock = (
                "-" if row[key] is None else f"{row[key]:.0f}"
                for key in ("temperature_c", "clock_mhz")
            )
            held = {None: "not exposed", True: "yes", False: "no"}[row["throttled"]]
            yield f"{row['t']:7.0f} s {row['denoise_10min_s']:7.4f} s{heat:>8}{clock:>8}  {held}"

    yield ""
    for met, key, blocks in (
        ("target_met", "denoise_10min_s", "10 s"),
        ("live_target_met", "denoise_live_10min_s", "live"),
    ):
        verdict = f"{'met' if result[met] else 'MISSED'}, at {result[key]:.4f} s"
        yield f"Target of {result['target_s']} s in {blocks} blocks: {verdict}."
    yield f"Recommended: seizure-advisor run {' '.join(result['recommended'])}"


def compare(before: Path, after: Path) -> dict[str, dict[str, float | None]]:
    """Every figure that both saved runs have, and the second over the first."""
    old, new = (dict(_figures(_load(path))) for path in (before, after))
    return {
        key: {"before": value, "after": new[key], "ratio": new[key] / value if value else None}
        for key, value in old.items()
        if key in new
    }


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            result = json.loads(decode_text(file.read(_MAX_BYTES)))
        newer = result["format_version"] > FORMAT_VERSION
        float(result["denoise_10min_s"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is not a saved benchmark: make one with bench --save") from None
    if newer:
        raise InputError(f"{path} was saved by a newer release: upgrade seizure-advisor")
    return {key: value for key, value in result.items() if key not in _NOT_FIGURES}


def _figures(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _figures(value, f"{prefix}{key}: ")
        elif type(value) in (int, float) and math.isfinite(value):
            yield prefix + key, value
