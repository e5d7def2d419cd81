"""A bundle's verdict, and what ``train`` could make of a recording, in words for ``inspect``."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from device_runtime.recordings import Recording
from seizure_advisor.display.wording import counted, elapsed, span
from training.evaluation import Spans
from training.evaluation.gate import MIN_TEST_SEIZURES, RULES
from training.prediction.data.plan import SEIZURES_TO_VALIDATE, seizure_roles
from training.prediction.settings import MIN_SEIZURES, Settings


def bundle_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    """From `Bundle.describe`."""

    def figure(key: str, form: str) -> str:
        return "not measured" if facts[key] is None else format(facts[key], form)

    state = "yes" if facts["validated"] else "no, so it runs in shadow and alerts nobody"
    notch = " and ".join(f"{hz:g} Hz" for hz in facts["notch_hz"] or ())
    again = {"once": "one alarm a seizure", "published": "the same votes can alarm twice"}
    latest_s = facts["sph_s"] + facts["sop_s"]
    yield f"Bundle        {facts['id']}, format {facts['format_version']}"
    yield f"Model         {facts['model']}, {facts['precision']}, on {', '.join(facts['channels'])}"
    yield f"Denoiser      {facts['denoiser'] or 'none, only the filters'}"
    yield f"Notch         {notch or 'not recorded, so it follows the source'}"
    yield f"Alarm         a seizure in {span(facts['sph_s'])} to {span(latest_s)}"
    yield f"Alarm rule    {facts['alarm_rule']}: {again[facts['alarm_rule']]}"
    yield f"Patient       {'simulated' if facts['simulated'] else 'real'}"
    yield f"Validated     {state}"
    yield f"Verdict       {facts['verdict']}"
    yield f"Gate rule     {facts['gate_rule']}: {RULES.get(facts['gate_rule'], 'a later one')}"
    yield f"Sensitivity   {figure('sensitivity', '.0%')}"
    yield f"False alarms  {figure('false_alarms_per_hour', '.3f')} (per hour)"
    yield f"p-value       {figure('p_value', '.2g')}"
    yield from (f"Note: {note}" for note in facts["notes"])


def training_facts(recording: Recording, settings: Settings) -> dict[str, Any]:
    """Which seizures ``train`` could use, as JSON values."""
    recorded = Spans.of_recording(recording)
    roles = seizure_roles(recording.seizures, recorded, settings)
    usable = sum(seizure.role != "dropped" for seizure in roles)
    return {"usable_seizures": usable, "seizure_roles": [asdict(seizure) for seizure in roles]}


def training_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    """From `training_facts`."""
    usable, roles = facts["usable_seizures"], facts["seizure_roles"]
    tested = sum(seizure["role"] == "test" for seizure in roles)
    outlook = f"{usable - tested} to train and {tested} to test"
    if usable < MIN_SEIZURES:
        outlook = f"it needs {MIN_SEIZURES}, and a validated model needs {SEIZURES_TO_VALIDATE}"
    elif tested < MIN_TEST_SEIZURES:
        outlook += f"; a validated model needs {SEIZURES_TO_VALIDATE}"
    yield f"Training  train could use {usable} of {counted(len(roles), 'seizure')}: {outlook}"
    for seizure in roles:
        if seizure["reason"]:
            onset = elapsed(seizure["onset_s"]) if seizure["onset_s"] >= 0 else "before the start"
            yield f"  not the one at {onset}: {seizure['reason']}"
