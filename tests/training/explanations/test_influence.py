import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from training.explanations.counterfactual import smallest_change
from training.explanations.influence import most_influential, partial_dependence, shapley_values

INPUTS = np.random.default_rng(0).normal(size=(400, 6, 1)).astype(np.float32)
WEIGHTS = np.array([0, 2, 0, -1, 0.1, 0], np.float32)


def linear(inputs):
    return inputs[:, :, 0] @ WEIGHTS


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::shap")
def test_shapley_values_agree_with_the_shap_library():
    import shap

    table = INPUTS[:, :, 0]
    labels = (table[:, 0] * table[:, 1] + table[:, 2] * (table[:, 3] > 0)) > 0
    forest = RandomForestClassifier(5, max_depth=5, random_state=0).fit(table, labels)
    expected = shap.TreeExplainer(forest, table[:20]).shap_values(table[-30:])[..., 1]
    background = np.tile(INPUTS[:20], (3, 1, 1))
    found = shapley_values(
        lambda x: forest.predict_proba(x[:, :, 0])[:, 1], INPUTS[-30:], background, np.arange(6)
    )
    assert np.abs(expected).max() > 0.2
    np.testing.assert_allclose(found[:, :6], expected, atol=0.02)
    np.testing.assert_allclose(found.sum(axis=1), expected.sum(axis=1), atol=1e-5)


def test_idle_features_are_left_out_and_lesser_ones_are_one_player():
    assert most_influential(linear, INPUTS, 5).tolist() == [1, 3, 4]
    found = shapley_values(linear, INPUTS[:5], np.zeros((1, 6, 1), np.float32), np.array([1]))
    np.testing.assert_allclose(found[:, 0], 2 * INPUTS[:5, 1, 0], atol=1e-5)
    np.testing.assert_allclose(found.sum(axis=1), linear(INPUTS[:5]), atol=1e-5)


def test_the_partial_dependence_of_a_line_has_its_slope():
    assert np.diff(partial_dependence(linear, INPUTS, 3, (0, 1, 3))) == pytest.approx([-1, -2])


def test_the_smallest_change_takes_the_strongest_feature_the_right_way():
    still, features = np.zeros((3, 6, 1), np.float32), np.array([4, 3, 1, 0])
    assert smallest_change(lambda x: (linear(x) < -1.2).all(), still, features) == (1, -0.75)
    assert smallest_change(lambda x: (linear(x) > 20).all(), still, features) is None
