from types import SimpleNamespace

import pytest

from export.succession import objection


@pytest.mark.parametrize(
    ("new", "running", "expected"),
    [  # Seizures predicted, false alarms, and whether the gate was passed.
        ((2, 1, True), (2, 1, True), None),
        ((3, 0, False), (2, 1, True), "failed the gate"),
        ((1, 0, True), (2, 5, False), "fewer seizures"),
        ((2, 2, True), (2, 1, True), "more false alarms"),
        ((2, 1, True), (0, 0, False), None),
        ((2, 9, False), (0, 0, False), "more false alarms"),
    ],
)
def test_a_worse_bundle_is_not_offered(new, running, expected):
    scores = [SimpleNamespace(predicted=n, false_alarms=false) for n, false, _ in (new, running)]
    found = objection(*scores, new[2], running[2])
    assert found is None if expected is None else expected in found
