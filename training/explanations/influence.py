"""Shapley values and partial dependence. Inputs have shape (windows, features, steps)."""

from collections.abc import Callable, Sequence

import numpy as np

from device_runtime.stream import Samples
from training.prediction.data.windows import Rows

Scorer = Callable[[Samples], Samples]
"""From inputs to one number each."""


def most_influential(score: Scorer, inputs: Samples, most: int) -> Rows:
    """The features whose exchange between windows moves the score most, and none that is idle."""
    usual, mixed, effects = score(inputs), inputs.copy(), np.zeros(inputs.shape[1])
    for feature in range(inputs.shape[1]):
        mixed[:, feature] = np.roll(inputs[:, feature], len(inputs) // 2, axis=0)
        effects[feature] = np.abs(score(mixed) - usual).mean()
        mixed[:, feature] = inputs[:, feature]
    order = np.argsort(-effects, kind="stable")[:most]
    return order[effects[order] > 0]


def shapley_values(
    score: Scorer, inputs: Samples, background: Samples, features: Rows, seed: int = 0
) -> Samples:
    """Shape (windows, features + 1); the last column is all other features, as one.

    From each background window, features take their real values in a random order and then in the
    reverse one, which is exact up to pairwise effects. A row sums to its score less the
    background's mean. The ``shap`` package would bring a compiler, so the tests compare with it.
    """
    rng = np.random.default_rng(seed)
    others = np.setdiff1d(np.arange(inputs.shape[1]), features)
    players = [*features[:, None], others]
    values = np.zeros((len(inputs), len(players)), np.float32)
    for start in background:
        order = rng.permutation(len(players))
        mixed = np.repeat(start[None], len(inputs), axis=0)
        before = score(mixed)
        # Taking them away in the same order is adding them in the reverse one.
        for sign, source in ((1, inputs), (-1, start[None])):
            for player in order:
                mixed[:, players[player]] = source[:, players[player]]
                after = score(mixed)
                values[:, player] += sign * (after - before)
                before = after
    values /= 2 * len(background)
    return values


def partial_dependence(
    score: Scorer, inputs: Samples, feature: int, grid: Sequence[float]
) -> list[float]:
    """The mean score with the feature's level at each value. Its course over the steps stays."""
    course = inputs[:, feature] - inputs[:, feature].mean(axis=1, keepdims=True)
    moved, means = inputs.copy(), []
    for value in grid:
        moved[:, feature] = course + value
        means.append(float(score(moved).mean()))
    return means
