"""Whether a retrained bundle may replace the one that is running."""

from dataclasses import dataclass, replace

from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from device_runtime.stream import Source
from export.replay import Shift, replay
from training.evaluation import Gate, Score
from training.models import MODELS
from training.prediction.settings import KEPT_IN_BUNDLES, Settings
from training.run_files import from_json, refusing_damage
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


def objection(
    new: Score, running: Score, validated: bool, was_validated: bool, gate: Gate
) -> str | None:
    """Why the new bundle is worse, or None if it is not. Validated beats shadow, either way."""
    if validated != was_validated:
        return None if validated else "it failed the gate, and the running bundle passed it"
    if not validated:
        # A model that alarms all the time catches seizures by that alone.
        gain = _beyond_chance(new) - _beyond_chance(running)
        return "it did no better against chance than the running bundle" if gain < 0 else None
    if (running.needless_alarms_per_hour or 0) > gate.max_false_alarms_per_hour:
        return None
    if new.predicted < running.predicted:
        return "it predicted fewer seizures than the running bundle"
    if new.predicted == running.predicted and new.needless_alarms > running.needless_alarms:
        return "it raised more false alarms than the running bundle"
    return None


def _beyond_chance(score: Score) -> float:
    return score.predicted - max(score.seizures, 1) * (score.time_in_warning or 0)


def demoted(bundle: Bundle, failure: str) -> Bundle:
    """The same model, to run in shadow."""
    evidence = bundle.evidence
    verdict = f"Demoted: on its device {failure}. Its verdict had been: {evidence.verdict}"
    details = {**evidence.details, "demoted": failure}
    evidence = replace(evidence, validated=False, verdict=verdict, details=details)
    return replace(bundle, evidence=evidence)


def inherited(running: Bundle | None, model: str | None) -> Settings:
    """What ``retrain`` starts from: the running bundle's model and protocol, or the defaults."""
    settings = Settings(model=model, chronological=True, all_hours=True)
    if running is None:
        return settings
    policy, known = running.policy, running.model.name in MODELS
    values = vars(settings) | {
        "model": model or (running.model.name if known else None),
        "sph_s": policy.sph_s,
        "sop_s": policy.sop_s,
        "threshold": policy.threshold,
        "windows_s": (policy.window_s,),
    }
    # A bundle of the first release had the published alarm rule for want of another.
    if training := running.training:
        values |= {
            name: training.settings[name] for name in KEPT_IN_BUNDLES if name in training.settings
        }
        values |= {"spacing_s": training.spacing_s, "alarm_rule": policy.alarm_rule}
        if values["model"] != running.model.name:
            values["options"] = {}
    with refusing_damage("the running bundle", "name another with --against"):
        return from_json(values, Settings)
