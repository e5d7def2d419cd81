"""The seizure detector on held-out people, beside line length. See docs/results/detector.md."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, stats

from device_runtime.detection.detector import Detector, DetectorModel, Scorer, load_detector
from device_runtime.detection.spectrogram import SPAN_S
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.errors import AdvisorError
from device_runtime.inference.engines import Engine, choose_engine, installed_engines
from device_runtime.stream import RATE_HZ, StreamInfo
from training.detection.clips import HEALTHY, Clip, read_clips, with_baselines, without_repeats
from training.detection.line_length import line_length
from training.detection.scoring import Scored, choose_rule, summarise
from training.detection.variants import overlay
from training.people import split_of
from training.simulation import SimulatedPatient

_HEADBAND = ("Fp1", "Fp2", "T7", "T8")
_EIGHT = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_Figures = dict[str, Any]


def score(
    clips: Sequence[Clip], model: DetectorModel, denoiser: DenoiserModel | None, engine: Engine
) -> list[Scored]:
    """Stream each clip through the device's own code."""
    scored = []
    for clip in clips:
        scorer = Scorer(model.network, clip.info.channels, engine)
        scores = [pair for out in run_chain(clip, denoiser, engine) for pair in scorer.push(out)]
        scored.append(Scored(clip, scores))
    return scored


def _only(clip: Clip, wanted: Sequence[str]) -> Clip:
    """The ``wanted`` channels, or all if it has none of them."""
    names = tuple(name for name in clip.info.channels if name in wanted) or clip.info.channels
    rows = [clip.info.channels.index(name) for name in names]
    return replace(clip, info=replace(clip.info, channels=names), samples_uv=clip.samples_uv[rows])


def _at_64_hz(clip: Clip) -> Clip:
    slow = signal.resample_poly(clip.samples_uv, 64, RATE_HZ, axis=1)
    return replace(clip, info=StreamInfo(clip.info.channels, 64), samples_uv=slow)


def held_out(clips: Sequence[Clip], split: str, model: DetectorModel) -> _Figures:
    """Event metrics under each condition, and the evidence that it is seizures that are marked."""
    denoiser, engine = load_denoiser(), choose_engine()
    chosen = [clip for clip in clips if split_of(clip.person) == split]
    tuning = [clip for clip in clips if split_of(clip.person) not in (split, "test")]
    plain = score(chosen, model, denoiser, engine)
    rows = {"detector": summarise(plain, model.rule)}
    for dataset in ("siena", "chbmit"):
        part = [item for item in plain if item.clip.dataset == dataset]
        rows[f"  {dataset} alone"] = summarise(part, model.rule)
    for name in installed_engines()[1:]:
        rows[f"  on {name}"] = summarise(score(chosen, model, denoiser, Engine(name)), model.rule)
    rows["  filters only"] = summarise(score(chosen, model, None, engine), model.rule)
    for label, changed in {
        "  Siena after its baselines": with_baselines(chosen),
        "  headband, where recorded": [_only(clip, _HEADBAND) for clip in chosen],
        "  one channel": [_only(clip, ("T7", "C3-P3")) for clip in chosen],
        "  64 Hz source": [_at_64_hz(clip) for clip in chosen],
    }.items():
        rows[label] = summarise(score(changed, model, denoiser, engine), model.rule)
    tuning_rows = {"tuning: detector": model.card["tuning"]}
    for label, relative in (("line length", False), ("line length over background", True)):
        tuned, found = (
            [
                line_length(clip, denoiser, relative=relative)
                for clip in (with_baselines(part) if relative else part)
            ]
            for part in (tuning, chosen)
        )
        rule = choose_rule(tuned)
        rows[label] = summarise(found, rule)
        tuning_rows[f"tuning: {label}"] = summarise(tuned, rule)

    hosts = [clip for clip in chosen if clip.dataset in HEALTHY]
    patients = [clip for clip in chosen if clip.dataset not in HEALTHY]
    grafts = [
        replace(clip, samples_uv=overlay(clip.samples_uv, hosts[n % len(hosts)].samples_uv, 1))
        for n, clip in enumerate(patients)
    ]
    rows["  seizures' own scores alone"] = summarise(list(map(_ictal, plain)), model.rule)
    rows["detector, over healthy EEG"] = summarise(
        score(grafts, model, denoiser, engine), model.rule
    )
    missed = [s.clip.name for s in plain if s.clip.seizures and not s.marks(model.rule)]
    return {
        "rows": rows | tuning_rows,
        "missed": missed,
        "windows": _windows(plain, model.rule.threshold),
    }


def _ictal(item: Scored) -> Scored:
    """Shows how many seizures lack a mark only because a false one came just before."""
    spans = item.clip.seizures
    return Scored(item.clip, [(t, x) for t, x in item.scores if any(a < t <= b for a, b in spans)])


def _windows(scored: Sequence[Scored], threshold: float) -> _Figures:
    """A network that knew only the dataset would score 0.5 within each, and 1 between them."""
    found: dict[tuple[str, bool], list[float]] = {}
    for item in scored:
        dataset = "healthy" if item.clip.dataset in HEALTHY else item.clip.dataset
        for t, value in item.scores:
            ictal = any(start + SPAN_S <= t <= end for start, end in item.clip.seizures)
            if ictal or not any(start < t < end + SPAN_S for start, end in item.clip.seizures):
                found.setdefault((dataset, ictal), []).append(value)

    def auc(high: tuple[str, bool], low: tuple[str, bool]) -> float:
        wins = stats.mannwhitneyu(found[high], found[low]).statistic
        return round(float(wins) / len(found[high]) / len(found[low]), 3)

    figures = {
        f"{name}, {'in' if ictal else 'no'} seizure: share over the threshold": round(
            float(np.mean(np.array(values) >= threshold)), 3
        )
        for (name, ictal), values in found.items()
    }
    for name in ("siena", "chbmit"):
        figures[f"{name}: AUC of seizure against none"] = auc((name, True), (name, False))
        figures[f"{name}: AUC of no seizure against healthy"] = auc(
            (name, False), ("healthy", False)
        )
    return figures


def simulated(model: DetectorModel, hours: float) -> _Figures:
    """Patients whom training never saw, each through 6 seizures, and the detector's CPU time."""
    denoiser, engine = load_denoiser(), choose_engine()
    seizures = marked = false = 0
    total_s = cpu_s = 0.0
    for seed in (1, 2):
        spacing_s = hours * 3600 / 12
        patient = SimulatedPatient(
            seed, channels=_EIGHT, spacing_s=spacing_s, preictal_s=min(2700, spacing_s / 2)
        )
        detector = Detector(model, _EIGHT, engine)
        marks = []
        for output in run_chain(patient, denoiser, engine):
            start_s = time.process_time()
            marks += detector.push(output)
            cpu_s += time.process_time() - start_s
        hits = sum(
            any(0 < mark.detected_t - s.onset_s <= s.duration_s for mark in marks)
            for s in patient.seizures
        )
        seizures += len(patient.seizures)
        marked, false = marked + hits, false + len(marks) - hits
        total_s += patient.duration_s
    return {
        "seizures": seizures,
        "marked": marked,
        "false_marks": false,
        "hours": round(total_s / 3600, 1),
        "cpu_us_per_second_of_8_channels": round(1e6 * cpu_s / total_s),
    }


def _print(result: _Figures) -> None:
    print(f"{'Real EEG':<38}marked (strict)  median delay  false (strict): patients, healthy")
    for label, row in result["rows"].items():
        delay = f"{row['delay_s']['median']:.0f} s" if row["delay_s"] else "-"
        false = ", ".join(
            f"{f['marks']} ({f['marks_strict']}) in {f['hours']:.2f} h"
            for f in row["false"].values()
        )
        marked = f"{row['marked']} ({row['marked_strict']}) of {row['seizures']}"
        print(f"{label:<38}{marked:<17}{delay:<14}{false}")
    print(f"No mark: {', '.join(result['missed']) or 'none'}")
    for section in ("windows", "simulated"):
        print(f"\n{section.capitalize()}")
        for label, value in result[section].items():
            print(f"  {label}: {value}")


def main() -> int:
    """Exit 1 unless sensitivity is 0.8 or more, with no mark on healthy EEG."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the public recordings")
    parser.add_argument("--detector", type=Path, help="default: the shipped one")
    parser.add_argument("--split", choices=("test", "validation"), default="test")
    parser.add_argument("--hours", type=float, default=48, help="of simulated EEG (default: 48)")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    try:
        model = load_detector(args.detector)
        result = held_out(without_repeats(read_clips(args.data)), args.split, model)
        result["simulated"] = simulated(model, args.hours)
    except AdvisorError as error:
        print(error, file=sys.stderr)
        return 2
    if args.json:
        print(json.dumps(result))
    else:
        _print(result)
    row = result["rows"]["detector"]
    return 0 if row["sensitivity"] >= 0.8 and not row["false"]["healthy"]["marks"] else 1


if __name__ == "__main__":
    sys.exit(main())
