"""Decides whether the device is blind. Nothing else does: links and phones only pass it on."""

from dataclasses import dataclass

from device_runtime.prediction.firing_power import AlarmPolicy

DARK_S = 60
"""So long with no window seen is blindness. A shorter loss has only its own fault."""
RECOVERED_S = 30
"""Of seen windows in a row, which end that."""
WITHOUT_BUNDLE = AlarmPolicy(sop_s=300)
"""The detector has no votes to count. It must see half of every five minutes."""


@dataclass
class Sight:
    """Counts the windows that could not have contributed to an alarm.

    Attributes:
        t: The end of the latest window that was counted.
        since_t: When the warm-up began. Earlier time is not counted as lost.
        lost: A bit for each window of the last SOP, the latest lowest.
        seen_t: The end of the latest window that was seen.
        lost_t: The same for one that was lost.
        dark: Nothing has been seen for `DARK_S`.
        short: So much was lost that the threshold is out of reach.
    """

    t: float = 0.0
    since_t: float = 0.0
    lost: int = 0
    seen_t: float = 0.0
    lost_t: float = 0.0
    dark: bool = False
    short: bool = False

    def warm_up(self, t: float) -> None:
        """Count afresh from ``t``. Darkness still ends only when something is seen."""
        self.t = self.since_t = self.seen_t = t
        self.lost, self.short = 0, False

    def count(
        self, policy: AlarmPolicy, t: float, seen: bool, spoilt_since_s: float | None
    ) -> None:
        """Take the window that ends at ``t``. Those that end after ``spoilt_since_s`` are lost."""
        window_s, slots = policy.window_s, policy.slots
        counted = min(int((t - self.since_t) // window_s), slots)
        if counted < 1:
            return
        steps = min(max(round((t - self.t) / window_s), 1), slots)
        self.lost = (self.lost << steps) | ((1 << steps) - 1 - seen)
        if spoilt_since_s is not None:
            self.lost |= (1 << min(int(-((spoilt_since_s - t) // window_s)), slots)) - 1
        self.lost &= (1 << counted) - 1
        self.t = t
        if seen:
            self.seen_t = t
            self.dark &= t - self.lost_t < RECOVERED_S
        else:
            self.lost_t = t
            self.dark |= t - self.seen_t >= DARK_S
        lost, spare = self.lost.bit_count(), slots - policy.needed
        if self.short:  # With a margin, or a signal on the edge would call someone each minute.
            self.short = counted - lost < policy.needed + spare // 10
        elif counted >= policy.needed:
            # Until a whole SOP has passed, this asks whether it will be in reach at this rate.
            self.short = lost * slots > spare * counted
