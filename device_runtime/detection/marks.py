"""From scores to events: when a seizure begins, has lasted, has gone on too long, and ends."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import msgspec

from device_runtime.detection.view import SPAN_S, STEP_S
from device_runtime.errors import InputError
from device_runtime.events import Detection, Prolonged, Seizure, SeizureEnd, Sustained

PROLONGED_S = 300
"""From here on a seizure is an emergency."""
LONGEST_S = 1800
"""Then the mark ends and a new one begins, or hours of spikes would hide every seizure."""
_LULL_S = (10, 40)
_FADED_S = 14
_BLIND_S = 90  # A convulsion can rail the amplifier, and that is not its end.


@dataclass(frozen=True)
class MarkRule:
    """The levels of evidence, in the network's logits.

    Attributes:
        threshold: A seizure is marked after ``steps`` scores in a row reach this.
        hold: It goes on while scores reach this.
        sustained_threshold: It is sustained once ``sustained_steps`` of its scores reach this.
    """

    threshold: float
    steps: int
    hold: float
    sustained_threshold: float
    sustained_steps: int = 10

    def __post_init__(self) -> None:
        levels = (self.threshold, self.hold, self.sustained_threshold)
        if not all(map(math.isfinite, levels)) or self.hold > min(levels):
            raise ValueError("its thresholds are impossible")
        if min(self.steps, self.sustained_steps) < 1:
            raise ValueError("its number of steps is impossible")

    def lowered(self, by: float) -> "MarkRule":
        """The same rule with every level that much lower: it marks more, rightly and wrongly."""
        names = ("threshold", "hold", "sustained_threshold")
        levels: dict[str, Any] = {name: getattr(self, name) - by for name in names}
        return replace(self, **levels)


@dataclass
class _Seizure:
    onset_s: float
    evidence_t: float
    strong_steps: int
    quiet_s: float = 0
    weak_s: float = 0
    sustained: bool = False
    prolonged: bool = False
    timed: bool = True

    @property
    def has_faded(self) -> bool:
        """Whether evidence that is fit for a mark would now be of something new."""
        return self.timed and not self.sustained and self.weak_s >= _FADED_S

    def is_over(self, t: float) -> bool:
        """A brief mark ends at the first lull, so that a false one cannot hide what follows."""
        lull_s = min(_LULL_S[0] + (self.evidence_t - self.onset_s) / 4, _LULL_S[1])
        return (
            self.quiet_s >= lull_s
            or not 0 <= t - self.evidence_t <= _BLIND_S
            or t - self.onset_s > LONGEST_S
        )


class Marker:
    """Gives each seizure one mark, at most one of each later notice, and one end.

    Args:
        restore: A `snapshot`. The first release kept only ``last_mark_t``, which is accepted too.
    """

    def __init__(self, rule: MarkRule, restore: Mapping[str, Any] | None = None) -> None:
        self._rule = rule
        self._run: list[float] = []
        if isinstance(restore, Mapping) and "last_mark_t" in restore:
            t = restore["last_mark_t"]
            restore = {"onset_s": t, "evidence_t": t, "strong_steps": 0, "timed": False}
        try:
            self._seizure: _Seizure | None = msgspec.convert(restore, _Seizure | None)
        except msgspec.ValidationError as error:
            raise InputError(
                f"the saved seizure is unusable ({error}): start without it"
            ) from error
        self._t = self._seizure.evidence_t if self._seizure else 0.0

    def snapshot(self) -> dict[str, Any] | None:
        """The seizure under way, as JSON values; None if there is none."""
        return asdict(self._seizure) if self._seizure else None

    def update(self, t: float, score: float | None) -> list[Detection]:
        """Take the score of the step that ends at ``t``; None if the signal was unusable."""
        rule, seizure, self._t = self._rule, self._seizure, t
        if score is not None and score >= rule.threshold:
            self._run.append(score)
        else:
            self._run.clear()
        del self._run[: -rule.steps]
        enough = len(self._run) == rule.steps
        if seizure is None:
            return self._begin(t) if enough else []
        if score is not None and score < rule.hold:
            seizure.quiet_s += STEP_S
        if seizure.is_over(t) or (enough and seizure.has_faded):
            return self.finish() + (self._begin(t) if enough else [])
        if score is not None:
            seizure.weak_s = 0 if enough else seizure.weak_s + STEP_S
        if score is None or score < rule.hold:
            return []
        seizure.evidence_t, seizure.quiet_s = t, 0
        seizure.strong_steps += score >= rule.sustained_threshold
        return self._notices(seizure, t)

    def finish(self) -> list[Detection]:
        """End the seizure under way, at its last evidence."""
        seizure, self._seizure = self._seizure, None
        if seizure is None or not seizure.timed:
            return []
        end_s = seizure.evidence_t - SPAN_S / 2
        return [SeizureEnd(end_s, end_s - seizure.onset_s, self._t)]

    def _begin(self, t: float) -> list[Detection]:
        rule = self._rule
        onset_s = t - (rule.steps - 1) * STEP_S - SPAN_S
        strong_steps = sum(value >= rule.sustained_threshold for value in self._run)
        self._seizure = _Seizure(onset_s, t, strong_steps)
        return [Seizure(onset_s, t), *self._notices(self._seizure, t)]

    def _notices(self, seizure: _Seizure, t: float) -> list[Detection]:
        notices: list[Detection] = []
        if not seizure.sustained and seizure.strong_steps >= self._rule.sustained_steps:
            seizure.sustained = True
            notices.append(Sustained(seizure.onset_s, t))
        if seizure.sustained and not seizure.prolonged and t - seizure.onset_s >= PROLONGED_S:
            seizure.prolonged = True
            notices.append(Prolonged(seizure.onset_s, t))
        return notices
