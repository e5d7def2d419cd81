"""A score in words, for the terminal and the report."""

from statistics import median

from training.evaluation.gate import CLOCK_DAYS, p_words
from training.evaluation.score import Score

_NOT_KNOWN = "not known"


def measures(score: Score) -> dict[str, str]:
    """Each measure's name and value."""
    low, high = score.sensitivity_interval
    leads = [lead_s / 60 for lead_s in score.lead_times_s]
    postictal = score.count("ictal", "postictal")
    rows = {
        "Sensitivity": f"{number(score.sensitivity)} ({score.predicted} of {score.seizures}; "
        f"95% interval {low:.2f} to {high:.2f})",
        "False alarms an hour": f"{number(score.false_alarms_per_hour, '.3f')} "
        f"({score.false_alarms} in {score.interictal_hours:.1f} interictal hours)",
        "Postictal alarms": f"{postictal} more, in or just after a seizure"
        if postictal
        else _NOT_KNOWN,
        "Time in warning": f"{number(score.time_in_warning, '.1%')} "
        f"of {score.watched_hours:.1f} watched hours",
        "Lead time": f"median {median(leads):.1f} min, from {min(leads):.1f} to {max(leads):.1f}"
        if leads
        else "no true alarm",
        "AUC": number(score.auc),
        "Brier skill": number(score.brier_skill),
        "Rank test": f"{_p(score.p_value)} "
        f"(moved seizures: sensitivity {number(score.surrogate_sensitivity)})",
        "Against the clock": _clock(score),
        "Published t-test": f"{_p(score.t_test_p_value)} (too lenient to rely on)",
        "Random predictor": f"sensitivity {number(score.random_sensitivity)}, "
        f"{_p(score.random_p_value)}",
        "Circadian baseline": f"sensitivity {number(score.circadian_sensitivity)}, "
        f"in warning {number(score.circadian_time_in_warning, '.1%')} of the time",
    }
    return {name: value for name, value in rows.items() if value != _NOT_KNOWN}


def describe(score: Score) -> str:
    """The measures as aligned lines."""
    return "\n".join(f"{name:<22}{value}" for name, value in measures(score).items())


def number(value: float | None, form: str = ".2f") -> str:
    """A measure that may be missing."""
    return _NOT_KNOWN if value is None else format(value, form)


def _clock(score: Score) -> str:
    if not score.clock_days:
        return _NOT_KNOWN
    days = f"{score.clock_days:g} day{'s' * (score.clock_days != 1)}"
    short = f", where {CLOCK_DAYS} are needed" * (score.clock_days < CLOCK_DAYS)
    return f"{_p(score.clock_p_value)} (a seizure's time of day was watched on {days}{short})"


def _p(value: float | None) -> str:
    return f"p = {_NOT_KNOWN}" if value is None else p_words(value)
