"""The rule by which a model earns its alarms. docs/reference/evaluation.md gives the reasons."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from device_runtime.errors import InputError
from training.evaluation.coverage import WHOLE_SHARE
from training.evaluation.score import Score

ALPHA = 0.05
"""The chance of passing without information, for one test or a whole series. It is no setting."""
MIN_TEST_SEIZURES = 2
MIN_INTERICTAL_SOPS = 8
CLOCK_DAYS = 5
"""With fewer days, two seizures could not beat the clock even if all else were silent."""
RULE = 2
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
    """What a model must reach on held-out data, besides beating chance.

    Attributes:
        look: Which try at one person's data this is, from 1; None for the only one.
        min_interictal_hours: By default eight SOPs.
    """

    min_sensitivity: float = 0.65
    max_false_alarms_per_hour: float = 0.15
    look: int | None = None
    min_interictal_hours: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_sensitivity <= 1:
            raise InputError(f"the least sensitivity must be 0 to 1, not {self.min_sensitivity}")
        if not 0 <= self.max_false_alarms_per_hour < math.inf:
            raise InputError(
                f"the most false alarms an hour must be a number from 0 up, "
                f"not {self.max_false_alarms_per_hour}"
            )
        if self.look is not None and not 1 <= self.look <= 10**6:
            raise InputError(f"looks are counted from 1 to a million, not {self.look}")
        if self.min_interictal_hours is not None and not 0 < self.min_interictal_hours < math.inf:
            raise InputError(
                f"the least interictal hours must be above 0, not {self.min_interictal_hours}"
            )

    @property
    def alpha(self) -> float:
        """The level of this look. Those of any number of looks add up to less than `ALPHA`."""
        return ALPHA if self.look is None else ALPHA / (self.look * (self.look + 1))

    def to_dict(self) -> dict[str, float]:
        """The limits, to be recorded beside a verdict."""
        limits = {name: value for name, value in asdict(self).items() if value is not None}
        return limits | {"alpha": self.alpha, "rule": RULE}

    def judge(self, score: Score, *objections: str) -> Verdict:
        """A measure that is missing fails, and so does any of the caller's own ``objections``."""
        if score.sensitivity is None:
            failure = "there was no seizure to test it on"
            return Verdict(False, f"Not validated: {failure}.", (failure,))
        failures = (*self._by_seizures(score), *self._by_false_alarms(score), *objections)
        if failures:
            return Verdict(
                False, f"Not validated: it {record(score)}; {'; '.join(failures)}.", failures
            )
        chance = f"which is better than chance ({self._p(score.p_value)})"
        sentences = (f"Validated: it {record(score)}, {chance}.", *self._caveats(score))
        return Verdict(True, " ".join(sentences), ())

    def _by_seizures(self, score: Score) -> Iterator[str]:
        if score.seizures < MIN_TEST_SEIZURES:
            yield f"one test seizure is too few, and {MIN_TEST_SEIZURES} are needed"
        if not score.p_value < self.alpha:
            yield f"chance could explain that ({self._p(score.p_value)})"
        elif not self._beats_the_clock(score):
            if score.clock_days >= CLOCK_DAYS:
                yield f"a daily alarm clock could explain that ({self._p(score.clock_p_value)})"
            elif score.keeps_time:
                yield (
                    "the seizures or alarms keep to a time of day, and the record is too short to "
                    "tell the model from a daily alarm clock"
                )
        if (score.sensitivity or 0) < self.min_sensitivity:
            yield f"sensitivity is below {self.min_sensitivity:g}"
            if late := sum(seizure.began_s is not None for seizure in score.seizure_outcomes):
                yield f"{_count(late, 'seizure')} seemed to begin before the labelled onset"

    def _by_false_alarms(self, score: Score) -> Iterator[str]:
        least_h = self.min_interictal_hours or MIN_INTERICTAL_SOPS * score.sop_s / 3600
        rate, hours = score.needless_alarms_per_hour, score.representative_hours
        if rate is None:
            yield "no interictal time was left to measure false alarms in"
        elif rate > self.max_false_alarms_per_hour:
            yield f"false alarms exceed {self.max_false_alarms_per_hour:g} an hour"
        elif score.interictal_hours < least_h:
            yield f"false alarms must be measured in {least_h:.2g} interictal hours or more"
        elif hours < least_h:
            yield (
                f"{1 - score.coverage:.0%} of the interictal time is missing, and only {hours:.1f} "
                f"hours of the rest stand apart from seizures, where {least_h:.2g} are needed"
            )
        elif score.representative_false_alarms > self.max_false_alarms_per_hour * hours:
            yield (
                f"false alarms exceed {self.max_false_alarms_per_hour:g} an hour in the "
                f"{hours:.1f} hours that stand apart from seizures"
            )

    def _caveats(self, score: Score) -> Iterator[str]:
        if self._beats_the_clock(score):
            yield f"It also beats a daily alarm clock ({p_words(score.clock_p_value)})."
        else:
            yield "The record is too short to tell it from a daily alarm clock."
        if score.coverage < WHOLE_SHARE:
            yield f"Only {score.coverage:.0%} of the interictal time was watched."
        if 0 < score.interictal_hours * self.max_false_alarms_per_hour < 1:
            yield "So few hours say little about false alarms."

    def _beats_the_clock(self, score: Score) -> bool:
        return score.clock_p_value < self.alpha

    def _p(self, value: float) -> str:
        needs = f"; look {self.look} at this data needs less than {self.alpha:.2g}"
        return p_words(value) + needs * (self.look is not None)


def p_words(value: float) -> str:
    """A p-value as every verdict and table gives it."""
    if value < 1e-5:
        return "p < 0.00001"
    return f"p = {value:.5f}" if value < 0.001 else f"p = {value:.3f}"


def record(score: Score) -> str:
    """Hits, and every alarm that was not one, as the predicate of a sentence."""
    rate, during = score.needless_alarms_per_hour, score.count("ictal", "postictal")
    others = (
        (score.count("untested"), "before a seizure that was not tested"),
        (score.count("repeat"), "that repeated another"),
    )
    return (
        f"predicted {score.predicted} of {_count(score.seizures, 'seizure')}, with "
        + _count(score.needless_alarms, "false alarm")
        + f" ({during} during or just after a seizure)" * bool(during)
        + f" in {score.interictal_hours:.1f} interictal hours"
        + (f" ({rate:.2f} an hour)" if rate else "")
        + "".join(f" and {_count(count, 'alarm')} {words}" for count, words in others if count)
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
