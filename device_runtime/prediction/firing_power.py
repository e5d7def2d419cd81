"""From window decisions to alarms, in whole numbers, so that nothing drifts."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from device_runtime.errors import InputError
from device_runtime.events import Risk

_MAX_SLOTS = 86_400
_BLIND, _NEGATIVE, _POSITIVE, _SPENT = _VOTES = range(4)

ALARM_RULES = ("once", "published")
LONGEST_WINDOW_S = 300


@dataclass(frozen=True)
class AlarmPolicy:
    """When to alarm, and what an alarm claims.

    Attributes:
        window_s: Length of a window, in whole seconds.
        sph_s: Warning time from an alarm to the earliest expected onset.
        sop_s: The period after that in which the seizure is expected. Firing power spans as long.
        threshold: The share of positive windows that fires an alarm.
        alarm_rule: With ``once``, the votes that follow an alarm raise no other. ``published``
            counts them when the refractory period ends, which is often just after the seizure.
    """

    window_s: float = 10
    sph_s: float = 600
    sop_s: float = 1800
    threshold: float = 0.5
    alarm_rule: str = "once"

    def __post_init__(self) -> None:
        if not (1 <= self.window_s <= LONGEST_WINDOW_S and self.window_s == int(self.window_s)):
            raise InputError(
                f"a window must be 1 to {LONGEST_WINDOW_S} whole seconds, not {self.window_s}"
            )
        if not 0 <= self.sph_s <= 86_400:
            raise InputError(f"SPH must be from 0 to 24 hours, not {self.sph_s} s")
        if not self.window_s <= self.sop_s <= _MAX_SLOTS:
            raise InputError(f"SOP must be from one window to 24 hours, not {self.sop_s} s")
        if not 0 < self.threshold <= 1:
            raise InputError(f"the threshold must be above 0 and at most 1, not {self.threshold}")
        if self.alarm_rule not in ALARM_RULES:
            raise InputError(f"the alarm rule must be once or published, not {self.alarm_rule!r}")

    @cached_property
    def slots(self) -> int:
        """Windows in one SOP."""
        return int(self.sop_s // self.window_s)

    @cached_property
    def needed(self) -> int:
        """Positive windows that fire an alarm."""
        return max(1, math.ceil(Fraction(self.threshold).limit_denominator(10**6) * self.slots))

    @property
    def refractory_s(self) -> float:
        """How long after an alarm no other fires."""
        return self.sph_s + self.sop_s


class FiringPower:
    """The share of positive windows in the last SOP. Missing and unusable time counts as zero.

    Under the rule ``once``, a positive vote is *spent* if it falls in an alarm's refractory period,
    or in up to one SOP more while spent votes hold the power at the threshold. Spent votes show in
    the power, and fire nothing. So a seizure's lead-up and aftermath give one alarm, with no help
    from the detector, and a model that stays positive still alarms again.
    """

    def __init__(self, policy: AlarmPolicy) -> None:
        self.policy = policy
        self.last_alarm_t: float | None = None
        self._ring = bytearray(policy.slots)
        self._counts = [policy.slots, 0, 0, 0]
        self._index = 0

    @property
    def value(self) -> float:
        """From 0 to 1."""
        return self._positives / len(self._ring)

    @property
    def risk(self) -> Risk:
        """The risk at the latest window."""
        if self._ring[self._index % len(self._ring)] == _BLIND:
            return Risk.UNKNOWN
        if self._refractory():
            return Risk.HIGH
        if 2 * self._positives >= self.policy.needed:
            return Risk.ELEVATED
        # With fewer decisions than an alarm needs, silence says nothing about the patient.
        seen = len(self._ring) - self._counts[_BLIND]
        return Risk.LOW if seen >= self.policy.needed else Risk.UNKNOWN

    def update(self, t: float, positive: bool | None) -> bool:
        """Count the window that ends at ``t`` (None if unusable), and say if an alarm fires.

        Windows skipped since the last call count as missing, at a cost of at most one SOP.
        """
        index = round(t / self.policy.window_s)
        if index <= self._index:
            raise InputError(f"windows must arrive in order, but the one at {t} s is not new")
        for skipped in range(max(self._index + 1, index - len(self._ring)), index):
            self._set(skipped, _BLIND)
        self._index = index
        vote = _BLIND if positive is None else _POSITIVE if positive else _NEGATIVE
        self._set(index, _SPENT if positive and self._spending() else vote)
        # An alarm that has been forgotten, because nobody heard it, has spent nothing.
        votes = self._positives if self.last_alarm_t is None else self._counts[_POSITIVE]
        # The count can stand above the threshold when the refractory period ends; an alarm
        # then still waits for a window that was seen.
        if positive is None or votes < self.policy.needed or self._refractory():
            return False
        self.last_alarm_t = float(t)
        return True

    def retract(self, since_s: float) -> None:
        """Take back the windows that end after ``since_s``: the margin before bad signal."""
        first = math.floor(since_s / self.policy.window_s) + 1
        for index in range(max(first, self._index - len(self._ring) + 1), self._index + 1):
            self._set(index, _BLIND)

    def age(self, before_t: float, seconds: float) -> None:
        """Make what happened up to ``before_t`` older: more time passed then than was counted."""
        size, window_s = len(self._ring), self.policy.window_s
        first, last = self._index - size + 1, min(math.floor(before_t / window_s), self._index)
        shift = round(seconds / window_s)
        for index in range(first, last + 1):
            later = index + shift
            self._set(index, self._ring[later % size] if later <= last else _BLIND)
        if self.last_alarm_t is not None and self.last_alarm_t <= before_t:
            self.last_alarm_t -= seconds

    def snapshot(self) -> dict[str, Any]:
        """The state, as JSON values."""
        votes = "".join(map(str, self._ring))
        return {"index": self._index, "votes": votes, "last_alarm_t": self.last_alarm_t}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Continue from a `snapshot` taken under the same policy."""
        ring = bytearray(map(int, snapshot["votes"]))
        counts = [ring.count(vote) for vote in _VOTES]
        if not len(ring) == sum(counts) == len(self._ring):
            raise InputError("the saved firing power does not fit this alarm policy")
        self._ring, self._counts = ring, counts
        self._index = int(snapshot["index"])
        self.last_alarm_t = snapshot["last_alarm_t"]

    @property
    def _positives(self) -> int:
        return self._counts[_POSITIVE] + self._counts[_SPENT]

    def _refractory(self, longer_s: float = 0) -> bool:
        t = self._index * self.policy.window_s - longer_s
        return self.last_alarm_t is not None and t < self.last_alarm_t + self.policy.refractory_s

    def _spending(self) -> bool:
        standing = self._counts[_SPENT] >= self.policy.needed
        return self.policy.alarm_rule == "once" and self._refractory(standing * self.policy.sop_s)

    def _set(self, index: int, vote: int) -> None:
        slot = index % len(self._ring)
        self._counts[self._ring[slot]] -= 1
        self._counts[vote] += 1
        self._ring[slot] = vote
