"""The parts of the page that a run and a device share."""

from typing import Any

from device_runtime.stream import Samples
from training.evaluation.score import ScoredSeizure
from training.evaluation.spans import Times
from training.evaluation.text import measures
from training.report.confounds import RAISED_DB, by_hour, confounds
from training.report.period import Period
from training.report.timeline import timeline

_OUTCOMES = {
    "true": "True",
    "false": "False",
    "late": "False: too close to the onset",
    "ictal": "Needless: the seizure was under way",
    "postictal": "Needless: just after a seizure",
    "untested": "Left out: before a seizure that was not tested",
    "repeat": "Left out: repeats the alarm before",
    "outside": "Left out: outside the watched period",
    "open": "Still open",
}


def shared_sections(
    period: Period,
    other_curve: tuple[Times, Times] | None = None,
    band_power_db: Samples | None = None,
) -> dict[str, Any]:
    """The template's values for the measures, timeline, seizures, alarms and confounds."""
    hours = period.hours_of_day()
    return {
        "when": period.when,
        "policy": period.policy,
        "score": period.score,
        "measures": measures(period.score),
        "timeline": timeline(period, other_curve),
        "seizures": [(s, _peak(period, s)) for s in period.score.seizure_outcomes],
        "outcomes": _OUTCOMES,
        "confounds": confounds(period, hours, band_power_db),
        "raised_db": RAISED_DB,
        "by_hour": None if hours is None else by_hour(period, hours),
    }


def _peak(period: Period, seizure: ScoredSeizure) -> float | None:
    """The highest firing power while its alarm was due."""
    before_s = seizure.onset_s - period.t
    due = (before_s >= period.policy.sph_s) & (before_s <= period.policy.refractory_s)
    return float(period.firing_power[due].max()) if due.any() else None
