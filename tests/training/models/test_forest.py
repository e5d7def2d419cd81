import numpy as np
import pytest
import torch

from device_runtime.errors import InputError
from training.models import create_model
from training.models.forest import TreeWalk, _ranking

RNG = np.random.default_rng(0)
INPUTS = RNG.normal(size=(600, 150)).clip(-5, 5).astype(np.float32)
PREICTAL = INPUTS[:, 7] - INPUTS[:, 120] + 0.5 * RNG.normal(size=600) > 1


def test_elimination_ends_with_the_features_that_matter():
    assert set(_ranking(INPUTS, PREICTAL)[:2]) == {7, 120}


@pytest.mark.parametrize("leaves", [2, 64])
def test_the_network_gives_scikit_learns_probability(leaves):
    columns = np.array([120, 3, 7])
    model = create_model("forest", {"trees": 7, "leaves": leaves})
    forest = model.grow(INPUTS[:400, columns], PREICTAL[:400], seed=0)
    network = TreeWalk(7, leaves, model.limit)
    network.copy_from(forest, columns)
    unseen = torch.from_numpy(INPUTS[400:]).requires_grad_()
    logits = network(unseen)[:, 0]
    expected = forest.predict_proba(INPUTS[400:, columns])[:, 1]
    np.testing.assert_allclose(logits.detach().sigmoid(), (expected + 0.01) / 1.02, atol=1e-5)
    (slope,) = torch.autograd.grad(logits.sum(), unseen)
    assert slope[:, 7].mean() > 0 > slope[:, 120].mean()


def test_an_impossible_forest_is_refused():
    with pytest.raises(InputError, match="leaves 2 or more"):
        create_model("forest", {"leaves": 1})
