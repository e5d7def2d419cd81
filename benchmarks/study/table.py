"""A study as the published table, with what each method costs, and the paired tests."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import combinations
from statistics import fmean, stdev
from typing import Any

from benchmarks.study.cohort import Study
from benchmarks.study.grid import Method
from training.evaluation.gate import ALPHA
from training.evaluation.paired import paired_tests

_AXES = ("model", "eeg", "training")


def summarise_study(study: Study) -> dict[str, Any]:
    """``methods``, ``paired_tests`` and ``runs``, as JSON values."""
    methods = list(dict.fromkeys(outcome.method for outcome in study.outcomes))
    scores = {m: [each.score for each in study.outcomes if each.method == m] for m in methods}
    tests = []
    for first, second in combinations(methods, 2):
        differs = [a != b for a, b in zip(first.words, second.words, strict=True)]
        # Every pair of ten models would be 45 tests, so each meets only the first.
        if sum(differs) == 1 and (not differs[0] or first.model == methods[0].model):
            pair = {"first": " ".join(first.words), "second": " ".join(second.words)}
            tests += [pair | test.to_dict() for test in paired_tests(scores[first], scores[second])]
    runs = [
        {"patient": each.patient, **dict(zip(_AXES, each.method.words, strict=True))}
        | {"validated": each.validated, "simulated": each.simulated, "error": each.error}
        | (each.score.to_dict() if each.score else {})
        for each in study.outcomes
    ]
    return {"methods": [_row(study, m) for m in methods], "paired_tests": tests, "runs": runs}


def _row(study: Study, method: Method) -> dict[str, Any]:
    done = [each for each in study.outcomes if each.method == method and each.score]
    scores = [each.score for each in done if each.score]
    row: dict[str, Any] = dict(zip(_AXES, method.words, strict=True), patients=len(done))
    for name in ("sensitivity", "false_alarms_per_hour", "auc"):
        values = [value for score in scores if (value := getattr(score, name)) is not None]
        row[name] = fmean(values) if values else None
        row[f"{name}_sd"] = stdev(values) if len(values) > 1 else None
    cost = study.costs.get(method.model)
    return row | {
        "above_chance": sum(score.p_value < ALPHA for score in scores),
        "above_chance_by_t_test": sum(score.t_test_p_value < ALPHA for score in scores),
        "validated": sum(each.validated for each in done),
        "training_s": fmean(each.training_s or 0 for each in done) if done else None,
        "cost": cost and asdict(cost),
    }


def describe_study(summary: dict[str, Any]) -> str:
    """`summarise_study` as Markdown."""
    rows = [_cells(row) for row in summary["methods"]]
    kinds = {
        "simulated" if run["simulated"] else "real" for run in summary["runs"] if not run["error"]
    }
    parts = [
        _markdown(rows),
        f"Held-out data: {' and '.join(sorted(kinds)) or 'none'}. Mean ± standard deviation over "
        "patients. Above chance: by the rank test, and in brackets by the published t-test.",
    ]
    tests = [
        {
            "A": test["first"],
            "B": test["second"],
            "Measure": test["measure"].replace("_", " "),
            "B - A": _number(test["mean_difference"], "+.2f"),
            "p (Wilcoxon)": _number(test["p_value"], ".3f"),
            "p (Mann-Whitney)": _number(test["mann_whitney_p_value"], ".3f"),
        }
        for test in summary["paired_tests"]
    ]
    if tests:
        parts += [
            "Is B better than A? One-sided, and not corrected for many tests.",
            _markdown(tests),
        ]
    failures: dict[tuple[str, str], int] = {}
    for key in ((run["patient"], run["error"]) for run in summary["runs"] if run["error"]):
        failures[key] = failures.get(key, 0) + 1
    for (patient, error), count in failures.items():
        parts.append(f"{patient} failed in {count} of {len(rows)} methods: {error}")
    return "\n\n".join(parts)


def _cells(row: dict[str, Any]) -> dict[str, str]:
    def spread(name: str) -> str:
        deviation = row[f"{name}_sd"]
        return _number(row[name], ".2f") + ("" if deviation is None else f" ± {deviation:.2f}")

    cells = {
        "Model": row["model"],
        "EEG": row["eeg"],
        "Training": row["training"],
        "Patients": str(row["patients"]),
        "Sensitivity": spread("sensitivity"),
        "False alarms/h": spread("false_alarms_per_hour"),
        "AUC": _number(row["auc"], ".2f"),
        "Above chance": f"{row['above_chance']} ({row['above_chance_by_t_test']})",
        "Pass the gate": str(row["validated"]),
        "Training, s": _number(row["training_s"], ".1f"),
    }
    if cost := row["cost"]:
        cells["File, kB"] = f"{cost['file_kb']:.0f} ({cost['precision']})"
        cells["Window, ms"] = _number(cost["window_ms"], ".2f")
        cells["Memory, MB"] = _number(cost["peak_rss_mb"], ".0f")
    return cells


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _markdown(rows: Sequence[dict[str, str]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name, "-") for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
