"""The rule by which a model earns its alarms."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from device_runtime.errors import InputError
from training.evaluation.score import Score

ALPHA = 0.05
"""The level of the rank test. It is not a setting."""
MIN_TEST_SEIZURES = 2
RULES = {
    1: "the first release's: chance, sensitivity and false alarms, on one test seizure or more",
    2: "as rule 1, on two test seizures or more, and against the clock, late labels and gaps",
}
"""Each edition of the gate. A bundle keeps the verdict of the one that judged it."""


@dataclass(frozen=True)
class Verdict:
    """The gate's answer, in a plain sentence too, and each condition that was not met."""

    validated: bool
    sentence: str
    failures: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return asdict(self) | {"failures": list(self.failures)}


@dataclass(frozen=True)
class Gate:
    """What a model must reach on held-out data, besides beating chance."""

    min_sensitivity: float = 0.65
    max_false_alarms_per_hour: float = 0.15

    def __post_init__(self) -> None:
        if not 0 <= self.min_sensitivity <= 1:
            raise InputError(f"the least sensitivity must be 0 to 1, not {self.min_sensitivity}")
        if not 0 <= self.max_false_alarms_per_hour < math.inf:
            raise InputError(
                f"the most false alarms an hour must be a number from 0 up, "
                f"not {self.max_false_alarms_per_hour}"
            )

    def to_dict(self) -> dict[str, float]:
        """The limits, to be recorded beside a verdict."""
        return asdict(self) | {"alpha": ALPHA}

    def judge(self, score: Score) -> Verdict:
        """A measure that is missing fails."""
        if score.sensitivity is None:
            failure = "there was no seizure to test it on"
            return Verdict(False, f"Not validated: {failure}.", (failure,))
        failures = []
        if not score.p_value < ALPHA:
            failures.append(f"chance could explain that (p = {score.p_value:.3f})")
        if score.sensitivity < self.min_sensitivity:
            failures.append(f"sensitivity is below {self.min_sensitivity:g}")
        if score.false_alarms_per_hour is None:
            failures.append("no interictal time was left to measure false alarms in")
        elif score.false_alarms_per_hour > self.max_false_alarms_per_hour:
            failures.append(f"false alarms exceed {self.max_false_alarms_per_hour:g} an hour")
        if failures:
            return Verdict(
                False, f"Not validated: it {record(score)}; {'; '.join(failures)}.", tuple(failures)
            )
        chance = f"which is better than chance (p = {score.p_value:.3f})"
        sentence = f"Validated: it {record(score)}, {chance}."
        if 0 < score.interictal_hours * self.max_false_alarms_per_hour < 1:
            sentence += " So few hours say little about false alarms."
        return Verdict(True, sentence, ())


def record(score: Score) -> str:
    """Hits and false alarms, as the predicate of a sentence."""
    rate = score.false_alarms_per_hour
    return (
        f"predicted {score.predicted} of {_count(score.seizures, 'seizure')}, with "
        f"{_count(score.false_alarms, 'false alarm')} "
        f"in {score.interictal_hours:.1f} interictal hours"
        + (f" ({rate:.2f} an hour)" if rate else "")
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
