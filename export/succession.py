"""Whether a retrained bundle may replace the one that is running."""

from dataclasses import dataclass

from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from device_runtime.stream import Source
from export.replay import Shift, replay
from training.evaluation import Score
from training.runs import Run, Trace


@dataclass(frozen=True)
class Comparison:
    """Two bundles over the same held-out time.

    Attributes:
        unseen: Whether that time is all later than the running bundle's arrival. If it is not,
            the running one may have been trained on it, which can only favour it.
    """

    from_s: float
    to_s: float
    unseen: bool
    new: Score
    running: Score


def compare(
    run: Run, trace: Trace, source: Source, running: Bundle, since_s: float, engine: Engine
) -> Comparison:
    """Score a run's held-out ``trace`` beside a bundle that has been in use ``since_s``."""
    from_s, to_s = run.period_s
    # A seizure is a test of the running bundle only if all of its warning period came later.
    lead_s = max(run.policy.refractory_s, running.policy.refractory_s)
    tested_s = run.tested_s
    later_s = [onset_s for onset_s in tested_s if onset_s - lead_s >= since_s]
    if later_s and since_s > from_s:
        from_s, tested_s = since_s, later_s
    replayed = replay(source, [Shift(running, from_s, to_s)], engine)
    new = run.score(trace.after(from_s), tested_s=tested_s)
    old = run.score(replayed.after(from_s), running.policy, tested_s)
    return Comparison(from_s, to_s, since_s <= from_s, new, old)


def objection(new: Score, running: Score, validated: bool, was_validated: bool) -> str | None:
    """Why the new bundle is worse, or None if it is not.

    More false alarms are accepted only as the price of more seizures predicted, and only within
    the gate. Otherwise a bundle that never alarms could never be replaced.
    """
    if was_validated and not validated:
        return "it failed the gate, and the running bundle passed it"
    if new.predicted < running.predicted:
        return "it predicted fewer seizures than the running bundle"
    worth_it = validated and new.predicted > running.predicted
    if new.false_alarms > running.false_alarms and not worth_it:
        return "it raised more false alarms than the running bundle"
    return None
