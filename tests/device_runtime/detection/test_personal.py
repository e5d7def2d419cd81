from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from device_runtime.detection import personal
from device_runtime.detection.adaptation import decide
from device_runtime.detection.detector import Step
from device_runtime.detection.marks import MarkRule
from device_runtime.detection.model import Head, load_detector
from device_runtime.detection.personal import Case, Trial, fit_head
from device_runtime.detection.review import ScoredStretch

RULE = MarkRule(2, 2, 1, 2)
TYPICAL, CHEWING, SCRATCHING = np.zeros(3), np.array([6, 0, 0]), np.array([0, 6, 0])


@pytest.fixture(scope="module")
def model():
    exemplars = np.random.default_rng(0).normal(0, 1, (200, 3)).astype("<f2").tobytes()
    return replace(load_detector(), rule=RULE, features=3, exemplars=exemplars)


def case(centre, *, seizure=False, steps=15):
    features = centre + np.random.default_rng(steps).normal(0, 0.3, (steps, 3))
    return Case(
        ScoredStretch([Step(2 * n, 4, row) for n, row in enumerate(features)], RULE), seizure
    )


def test_the_regression_is_scikit_learns():
    rng = np.random.default_rng(0)
    rows, shares = rng.normal(0, 1, (200, 4)), rng.uniform(0, 0.02, 200)
    labels = (rows @ [2, -1, 0, 0.5] + rng.logistic(size=200) > 1).astype(float)
    reference = LogisticRegression(C=1 / personal._RIDGE, tol=1e-9).fit(rows, labels, shares)
    found = personal._logistic(rows, labels, shares)
    np.testing.assert_allclose(found, reference.coef_[0], atol=1e-3)


def test_a_repeated_false_mark_is_learnt_and_a_seizure_of_a_new_wearer_is_kept(model):
    head, outcome = decide(model, [case(CHEWING), case(CHEWING, steps=8), case(CHEWING, steps=9)])
    assert outcome.trial == Trial(rejected=2, false_before=2, false_after=0)
    assert "untried" in outcome.message
    assert not case(TYPICAL, seizure=True).is_lost(head)
    assert case(SCRATCHING).false_marks(head) == 1


def test_a_head_that_would_have_lost_a_later_seizure_is_not_adopted(model):
    cases = [case(CHEWING), case(SCRATCHING), case(CHEWING, seizure=True)]
    assert not cases[-1].is_lost(fit_head(model, cases))  # With hindsight it keeps it.
    head, outcome = decide(model, cases)
    assert (head, outcome.adopted, outcome.trial.lost) == (None, False, 1)


def test_losing_only_the_sustained_level_is_a_loss():
    seizure = case(TYPICAL, seizure=True)
    for step in seizure.evidence.steps[5:]:
        step.features[0] = 10
    head = Head((1, 0, 0), -5)
    assert "seizure" in [event.type for event in seizure.evidence.doubted(head).events]
    assert seizure.is_lost(head)


@pytest.mark.parametrize(
    ("cases", "reason"),
    [
        ([], "no false mark"),
        ([case(TYPICAL, seizure=True)], "no false mark"),
        ([case(TYPICAL, seizure=True), case(CHEWING)], "later mark"),
        ([case(TYPICAL, seizure=True), case(TYPICAL), case(TYPICAL)], "no better"),
    ],
)
def test_nothing_is_adopted_without_proof_of_a_gain(model, cases, reason):
    head, outcome = decide(model, cases)
    assert head is None
    assert reason in outcome.message
