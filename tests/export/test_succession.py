from dataclasses import replace

import numpy as np
import pytest

from device_runtime.inference.bundle import Training, load_bundle
from device_runtime.prediction.firing_power import AlarmPolicy
from export.succession import demoted, inherited, objection
from training.evaluation import Gate, Spans, score_alarms

ONSETS_S = np.arange(1, 5) * 200 * 3600.0
DEMO = load_bundle("demo")


def score(predicted, false):
    alarms_s = np.append(ONSETS_S[:predicted] - 1500, (np.arange(false) * 2 + 1) * 3600)
    return score_alarms(
        alarms_s, Spans([0], ONSETS_S[-1:]), tested_s=ONSETS_S, policy=AlarmPolicy()
    )


@pytest.mark.parametrize(
    ("new", "running", "expected"),
    [  # Seizures predicted, false alarms, and whether the gate was passed.
        ((3, 1, True), (3, 1, True), None),
        ((4, 0, False), (3, 1, True), "failed the gate"),
        ((3, 0, True), (4, 400, False), None),
        ((3, 0, True), (4, 400, True), None),
        ((3, 0, True), (4, 5, True), "fewer seizures"),
        ((3, 2, True), (3, 1, True), "more false alarms"),
        ((4, 9, True), (3, 1, True), None),
        ((1, 0, False), (2, 400, False), None),
        ((1, 400, False), (0, 0, False), "no better against chance"),
        ((1, 5, False), (0, 0, False), None),
    ],
)
def test_a_worse_bundle_is_not_offered(new, running, expected):
    found = objection(score(*new[:2]), score(*running[:2]), new[2], running[2], Gate())
    assert found is None if expected is None else expected in found


def test_a_demoted_bundle_is_the_same_model_in_shadow():
    lower = load_bundle(demoted(DEMO, "it predicted 0 of the last 9 seizures").to_bytes())
    assert (lower.validated, lower.model.network) == (False, DEMO.model.network)
    assert lower.evidence.verdict.startswith("Demoted: on its device it predicted 0 of the last 9")


def test_retraining_starts_from_the_running_bundles_model_and_alarm_rule():
    policy = AlarmPolicy(5, 120, 360, 0.7, "published")
    training = Training(None, 1.0, 1800.0, {"options": {"members": 7}, "seed": 9})
    running = replace(DEMO, model=replace(DEMO.model, name="shallow"), policy=policy)
    found = inherited(replace(running, training=training), None)
    assert (found.model, found.options, found.seed) == ("shallow", {"members": 7}, 0)
    assert (found.policy(*found.windows_s), found.spacing_s) == (policy, 1800)
    assert (found.chronological, found.all_hours) == (True, True)
    assert inherited(replace(running, training=training), "compact").options == {}
    released = inherited(replace(running, training=None), None)
    assert released.policy(5) == replace(policy, alarm_rule="once")
