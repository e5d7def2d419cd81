"""The report of a training run."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from training.evaluation import Gate, Score
from training.evaluation.gate import record
from training.evaluation.text import measures
from training.prediction.summary import late_lines
from training.report import model_details
from training.report.drivers import BANDS, drivers
from training.report.explanations import explanation_section
from training.report.period import Period
from training.report.sections import shared_sections
from training.runs import Explanation, Run, Trace


def run_context(run: Run) -> dict[str, Any]:
    """The template's values. After an export they describe the files that the bundle deploys."""
    exported = run.exported
    floating = _period(run, run.held_out, run.score())
    period = _period(run, exported.replay, exported.score) if exported else floating
    explanation = _aligned(run.explanation, run.held_out, period)
    alarms = period.score.alarm_outcomes
    other_curve = (floating.t, floating.firing_power) if exported else None
    return shared_sections(period, other_curve, explanation.band_power_db) | {
        "title": f"Training report: {run.model}",
        "run": run,
        "sentence": exported.verdict.sentence if exported else _provisional(run, floating.score),
        "validated": bool(exported and exported.verdict.validated),
        "simulated": run.simulated,
        "threshold": run.policy.needed / run.policy.slots,
        "explained": explanation_section(run.folder),
        "late": late_lines(run),
        "bands": BANDS,
        "drivers": drivers(period, explanation, run.channels, [alarm.t for alarm in alarms]),
        "float_measures": measures(floating.score),
        "coefficients": model_details.coefficients(run.folds[-1].details),
        "pareto": run.details.get("pareto"),
        "head": model_details.head(run.channels),
    }


def _provisional(run: Run, score: Score) -> str:
    if not score.seizures:
        return "Not validated: there was no seizure to test it on."
    failures = run.judge(score, Gate()).failures
    outlook = f"would fail the gate: {'; '.join(failures)}" if failures else "would pass the gate"
    why = "Features cannot be exported" if run.patient["precomputed"] else "Not yet exported"
    return f"{why}, so not validated. In float it {record(score)}, and {outlook}."


def _period(run: Run, trace: Trace, score: Score) -> Period:
    def clock(t: float) -> datetime | None:
        if run.start is None or run.start.tzinfo is None:
            return run.start and run.start + timedelta(seconds=t)
        return (run.start.astimezone(timezone.utc) + timedelta(seconds=t)).astimezone(
            run.start.tzinfo
        )

    return Period(
        trace.t,
        np.full(len(trace.t), float(run.policy.window_s)),
        trace.usable,
        trace.probability,
        trace.firing_power,
        run.policy,
        run.settings.left_out_s,
        np.array([seizure.onset_s for seizure in run.seizures]),
        score,
        clock,
    )


def _aligned(explanation: Explanation, explained: Trace, period: Period) -> Explanation:
    """One row for each of the period's windows, which a replay may have cut otherwise."""
    _, ours, theirs = np.intersect1d(period.t, explained.t, return_indices=True)
    arrays = {}
    for name, values in vars(explanation).items():
        arrays[name] = np.full((len(period.t), *values.shape[1:]), np.nan, np.float32)
        arrays[name][ours] = values[theirs]
    return replace(explanation, **arrays)
