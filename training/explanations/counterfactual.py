"""The smallest steady shift of one feature that changes an outcome."""

from collections.abc import Callable
from itertools import product

from device_runtime.stream import Samples
from training.prediction.data.windows import Rows

SHIFTS = (0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)


def smallest_change(
    altered: Callable[[Samples], bool], inputs: Samples, features: Rows
) -> tuple[int, float] | None:
    """The feature and its shift, or None. ``inputs`` has shape (windows, features, steps).

    A feature is pursued only while its next smaller shift still alters the outcome.
    """
    best, untried, moved = None, list(SHIFTS), inputs.copy()
    for feature, sign in product(features.tolist(), (1, -1)):
        while untried:
            moved[:, feature] = inputs[:, feature] + sign * untried[-1]
            if not altered(moved):
                break
            best = feature, sign * untried.pop()
        moved[:, feature] = inputs[:, feature]
    return best
