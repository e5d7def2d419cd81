"""What ``train`` prints."""

import shlex
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from training.evaluation.text import describe
from training.runs import Run


def summarise_run(run: Run) -> dict[str, Any]:
    """The run and its held-out score, as JSON values."""
    return {
        "run": str(run.folder),
        "model": run.model,
        "simulated": run.simulated,
        "channels": run.channels,
        **asdict(run.policy),
        "preictal_s": run.preictal_s,
        "denoiser": run.denoiser,
        "seizure_roles": [asdict(seizure) for seizure in run.seizures],
        "late_labels": run.late_labels and [asdict(late) for late in run.late_labels],
        "electrode_costs": [asdict(cost) for cost in run.electrode_costs],
        "training_s": run.training_s,
        **run.score().to_dict(),
    }


def late_lines(run: Run) -> list[str]:
    """Each seizure that seems to begin before its label, and what to do about it."""
    lines = []
    for late in run.late_labels or ():
        moment = run.start and run.start + timedelta(seconds=late.onset_s)
        clock = f" ({moment:%Y-%m-%d %H:%M})" if moment else ""
        lines.append(f"The seizure at {late.onset_s / 3600:.2f} h{clock} {late.words}.")
    remedy = (
        "No alarm counts as a prediction once a seizure is under way. Look at that EEG: correct "
        "the onsets, or give --trust-onsets if they are right."
    )
    return lines + [remedy] * bool(lines)


def describe_run(run: Run) -> str:
    """The same for a person, with the next step."""
    roles = [seizure.role for seizure in run.seizures]
    protocol = "chronological" if run.settings.chronological else "standard"
    lines = [
        f"Fitted {run.model} ({protocol}) on {', '.join(run.channels)}.",
        f"Seizures: {roles.count('train')} to train, {roles.count('test')} to test, "
        f"{roles.count('dropped')} dropped.",
        *(
            f"  at {each.onset_s / 3600:.2f} h: {each.reason}"
            for each in run.seizures
            if each.reason
        ),
        *late_lines(run),
    ]
    if run.electrode_costs:
        lines += ["", "Electrodes  AUC in training  AUC held out  (of a linear model)"]
    for cost in run.electrode_costs:
        later = "-" if cost.held_out_auc is None else f"{cost.held_out_auc:.3f}"
        figures = f"{len(cost.channels):10}  {cost.training_auc:15.3f}  {later:>12}"
        lines.append(f"{figures}  {','.join(cost.channels)}")
    data = "simulated EEG" if run.simulated else "recorded EEG"
    lines += ["", f"Held-out {'features' if run.patient['precomputed'] else data}, in float:"]
    lines.append(describe(run.score()))
    if not run.patient["precomputed"]:
        folder = shlex.quote(str(run.folder))
        lines += ["", f"For the verdict: seizure-advisor export {folder} --out patient.bundle"]
    return "\n".join(lines)
