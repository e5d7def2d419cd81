"""The seizure detector on held-out people. See docs/results/detector.md."""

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

from device_runtime.detection.detector import Detector, Scorer
from device_runtime.detection.model import DetectorModel, load_detector
from device_runtime.detection.view import SPAN_S
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.errors import AdvisorError
from device_runtime.events import Seizure, SeizureEnd
from device_runtime.inference.engines import Engine, choose_engine, installed_engines
from device_runtime.stream import RATE_HZ, StreamInfo
from training.detection.clips import HEALTHY, Clip, read_clips, with_baselines, without_repeats
from training.detection.line_length import line_length
from training.detection.scoring import FALSE_A_DAY, LEVELS, Scored, curve, rule_at, summarise
from training.detection.variants import overlay
from training.people import split_of
from training.simulation import SimulatedPatient

_HEADBAND = ("Fp1", "Fp2", "T7", "T8")
_EIGHT = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_AIMS = {"seizure": (0.9, 0, 15), "sustained": (0.75, 0.9, 35)}
"""The share marked, that of seizures which last a minute, and the median delay in seconds."""
_Figures = dict[str, Any]


def score(
    clips: Sequence[Clip], model: DetectorModel, denoiser: DenoiserModel | None, engine: Engine
) -> list[Scored]:
    """Stream each clip through the device's own code."""
    scored = []
    for clip in clips:
        scorer = Scorer(model, clip.info.channels, engine)
        steps = [step for out in run_chain(clip, denoiser, engine) for step in scorer.push(out)]
        scored.append(Scored(clip, steps))
    return scored


def _only(clip: Clip, wanted: Sequence[str]) -> Clip:
    """The ``wanted`` channels, or all if it has none of them."""
    rows = [row for row, name in enumerate(clip.info.channels) if name in wanted]
    return clip.only(rows) if rows else clip


def _at_64_hz(clip: Clip) -> Clip:
    slow = signal.resample_poly(clip.samples_uv, 64, RATE_HZ, axis=1)
    joins = tuple(join * 64 // RATE_HZ for join in clip.joins)
    return replace(clip, info=StreamInfo(clip.info.channels, 64), samples_uv=slow, joins=joins)


def _over(clips: Sequence[Clip], hosts: Sequence[Clip]) -> list[Clip]:
    """Each clip with a different stretch of one of the ``hosts`` added, at its full size."""
    mixed = []
    for n, clip in enumerate(clips):
        host = hosts[n % len(hosts)]
        start_s = n / len(clips) * max(host.duration_s - clip.duration_s, 0)
        host_uv = host.part(start_s, start_s + clip.duration_s).samples_uv
        mixed.append(replace(clip, samples_uv=overlay(clip.samples_uv, host_uv, 1)))
    return mixed


def held_out(clips: Sequence[Clip], model: DetectorModel) -> _Figures:
    """Event metrics under each condition, and the evidence that it is seizures that are marked."""
    denoiser, engine = load_denoiser(), choose_engine()
    plain = score(with_baselines(clips), model, denoiser, engine)
    alone = [clip for clip in clips if clip.dataset != "anaesthesia"]
    daily = with_baselines(alone)
    ill = [clip for clip in daily if clip.seizures]
    conditions = {
        "Siena's seizures with nothing before": alone,
        "Fp1, Fp2, T7, T8, where recorded": [_only(clip, _HEADBAND) for clip in daily],
        "one channel": [_only(clip, ("T7", "C3-P3", "C3")) for clip in daily],
        "64 Hz source": [_at_64_hz(clip) for clip in daily],
    }
    for name in ("daily_life", "children", "eegmat"):
        if hosts := [clip for clip in daily if clip.dataset == name]:
            conditions[f"seizures over {name}"] = _over(ill, hosts)
    scored = {"detector": plain}
    scored |= {label: score(part, model, denoiser, engine) for label, part in conditions.items()}
    scored["filters only"] = score(daily, model, None, engine)
    for name in installed_engines()[1:]:
        scored[f"on {name}"] = score(daily, model, denoiser, Engine(name))
    rows = {label: summarise(found, model.rule) for label, found in scored.items()}
    return {
        "rows": rows,
        "missed": rows["detector"]["seizure"]["missed"],
        "windows": window_figures(plain, model.rule.threshold),
        "curves": {
            "held-out people": curve(plain, model.rule),
            "line length": curve([line_length(clip, denoiser) for clip in daily], rule_at(4, 3)),
            "cross-validation": model.card.get("curve", {}),
        },
    }


def window_figures(scored: Sequence[Scored], threshold: float) -> _Figures:
    """A network that knew only the dataset would score 0.5 within each, and 1 between them."""
    found: dict[tuple[str, bool], list[float]] = {}
    for item in scored:
        dataset, seizures = item.clip.dataset, item.clip.seizures
        for t, value, _ in item.steps:
            ictal = any(start + SPAN_S <= t <= end for start, end in seizures)
            unsure = not ictal and any(start < t < end + SPAN_S for start, end in seizures)
            if value is not None and not unsure:
                key = ("healthy" if dataset in HEALTHY else dataset, ictal)
                found.setdefault(key, []).append(value)

    def auc(high: tuple[str, bool], low: tuple[str, bool]) -> float:
        wins = stats.mannwhitneyu(found[high], found[low]).statistic
        return round(float(wins) / len(found[high]) / len(found[low]), 3)

    figures = {
        f"{name}, {'in' if ictal else 'no'} seizure: share over the threshold": round(
            float(np.mean(np.array(values) >= threshold)), 4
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
    seizures = marks = 0
    errors_s = []
    total_s = cpu_s = 0.0
    for seed in (1, 2):
        spacing_s = hours * 3600 / 12
        patient = SimulatedPatient(
            seed, channels=_EIGHT, spacing_s=spacing_s, preictal_s=min(2700, spacing_s / 2)
        )
        detector = Detector(model, _EIGHT, engine)
        events = []
        for output in run_chain(patient, denoiser, engine):
            start_s = time.process_time()
            events += detector.push(output)
            cpu_s += time.process_time() - start_s
        ends = [event for event in events + detector.finish() if isinstance(event, SeizureEnd)]
        for s in patient.seizures:
            own = [e for e in ends if s.onset_s < e.t < s.onset_s + s.duration_s + e.duration_s]
            errors_s += [end.duration_s - s.duration_s for end in own[:1]]
        seizures += len(patient.seizures)
        marks += sum(isinstance(event, Seizure) for event in events)
        total_s += patient.duration_s
    return {
        "seizures": seizures,
        "marked": len(errors_s),
        "false_marks": marks - len(errors_s),
        "duration_error_s": np.percentile(errors_s or [np.nan], (0, 50, 100)).round(1).tolist(),
        "hours": round(total_s / 3600, 1),
        "cpu_us_per_second_of_8_channels": round(1e6 * cpu_s / total_s),
    }


def aims_met(row: _Figures) -> dict[str, bool]:
    """Each aim of each level."""
    met = {}
    for level in LEVELS:
        found, (share, long_share, delay_s) = row[level.type], _AIMS[level.type]
        long = found["of_a_minute_or_more"]
        met[f"{level.type}: marked"] = (
            found["marked"] >= share * found["seizures"]
            and long["marked"] >= long_share * long["seizures"]
        )
        met[f"{level.type}: false marks"] = found["false"]["a_day"] <= FALSE_A_DAY[level]
        met[f"{level.type}: delay"] = (found["median_delay_s"] or np.inf) <= delay_s
    return met


def plot(result: _Figures, path: Path) -> None:
    """Each level's sensitivity against its false marks."""
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), layout="constrained")
    for axes, level in zip(figure.subplots(1, 2, sharey=True), LEVELS, strict=True):
        for label, levels in result["curves"].items():
            points = levels.get(level.type, [])
            axes.plot(*zip(*[p[1:] for p in points], strict=True), label=label)
        found = result["rows"]["detector"][level.type]
        axes.plot(
            found["false"]["a_day"], found["marked"] / found["seizures"], "ko", label="shipped"
        )
        axes.set_xscale("symlog", linthresh=3)
        axes.set_xticks((0, 1.5, 3, 6, 20, 60, 200), ("0", "1.5", "3", "6", "20", "60", "200"))
        axes.set(title=level.type, xlabel="False marks a day", xlim=(-0.2, 200), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of seizures marked (real EEG)")
    figure.axes[0].legend(loc="lower right")
    figure.savefig(path, dpi=90)


def _print(result: _Figures) -> None:
    for level in LEVELS:
        print(f"\n{level.type:<38}marked    of a minute  delay  false marks")
        for label, row in result["rows"].items():
            found, long = row[level.type], row[level.type]["of_a_minute_or_more"]
            shares = [f"{part['marked']} of {part['seizures']}" for part in (found, long)]
            delay, false = f"{found['median_delay_s']} s", _rate(found["false"])
            print(f"{label:<38}{shares[0]:<10}{shares[1]:<13}{delay:<7}{false}")
        found = result["rows"]["detector"][level.type]
        for name, false in found["false_by_dataset"].items():
            print(f"  {name}: {_rate(false)}")
        print(f"  No mark: {', '.join(found['missed']) or 'none'}")
    for section in ("windows", "simulated", "aims_met"):
        print(f"\n{section.capitalize().replace('_', ' ')}")
        for label, value in result[section].items():
            print(f"  {label}: {value}")


def _rate(false: _Figures) -> str:
    return "{marks} in {hours} h: {a_day} a day, {interval}".format(**false)


def main() -> int:
    """Exit 1 unless every aim is met."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the public recordings")
    parser.add_argument("--detector", type=Path, help="default: the shipped one")
    parser.add_argument(
        "--split",
        choices=("test", "validation"),
        default="test",
        help="the validation people are held out only by train-detector --folds 0",
    )
    parser.add_argument("--hours", type=float, default=48, help="of simulated EEG (default: 48)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the curves")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    try:
        model = load_detector(args.detector)
        clips = read_clips(args.data, lambda person: split_of(person) == args.split)
        result = held_out(without_repeats(clips), model)
        result["simulated"] = simulated(model, args.hours)
    except AdvisorError as error:
        print(error, file=sys.stderr)
        return 2
    result["aims_met"] = aims_met(result["rows"]["detector"])
    if args.json:
        print(json.dumps(result))
    else:
        _print(result)
    if args.plot:
        plot(result, args.plot)
    return 0 if all(result["aims_met"].values()) else 1


if __name__ == "__main__":
    sys.exit(main())
