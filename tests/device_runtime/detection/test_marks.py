import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.detection.marks import LONGEST_S, Marker, MarkRule
from device_runtime.errors import InputError
from device_runtime.events import Prolonged, Seizure, SeizureEnd, Sustained

RULE = MarkRule(threshold=2, steps=2, hold=0, sustained_threshold=3, sustained_steps=10)
QUIET, WEAK, HIGH, STRONG = -1, 1, 2, 3


def events(*spells, marker=None, start_s=0):
    """Each spell is a score and its seconds."""
    marker = marker or Marker(RULE)
    scores = [score for score, seconds in spells for _ in range(seconds // 2)]
    return [e for n, score in enumerate(scores, 1) for e in marker.update(start_s + 2 * n, score)]


def kinds(found):
    return " ".join(event.type for event in found)


def test_a_mark_needs_an_unbroken_run_and_dates_from_its_first_sample():
    assert events((HIGH, 2), (WEAK, 2), (HIGH, 2), (None, 2), (HIGH, 2)) == []
    assert events((QUIET, 20), (HIGH, 4)) == [Seizure(14, 24)]


def test_a_seizure_is_marked_then_sustained_then_timed():
    assert events((QUIET, 20), (STRONG, 40), (WEAK, 10), (QUIET, 60)) == [
        Seizure(14, 24),
        Sustained(14, 40),
        SeizureEnd(66, 52, 94),
    ]


def test_evidence_that_is_brief_or_weak_is_never_sustained():
    assert kinds(events((STRONG, 18), (QUIET, 60))) == "seizure seizure_end"
    assert kinds(events((HIGH, 400), (QUIET, 60))) == "seizure seizure_end"


def test_a_false_mark_does_not_swallow_the_seizure_behind_it():
    found = events((HIGH, 6), (QUIET, 14), (STRONG, 30))
    assert kinds(found) == "seizure seizure_end seizure sustained"
    assert found[-1].t == 14


def test_nor_does_one_that_lingers_below_the_threshold():
    found = events((HIGH, 6), (WEAK, 20), (STRONG, 30))
    assert kinds(found) == "seizure seizure_end seizure sustained"
    assert kinds(events((HIGH, 6), (WEAK, 8), (STRONG, 30))) == "seizure sustained"


def test_a_long_seizure_outlasts_a_lull_and_a_railed_amplifier_and_is_prolonged_once():
    found = events((STRONG, 150), (QUIET, 30), (WEAK, 20), (None, 80), (WEAK, 400))
    assert kinds(found) == "seizure sustained prolonged"
    assert found[-1] == Prolonged(-6, 294)


def test_a_seizure_that_stopped_just_short_of_five_minutes_is_not_prolonged():
    assert kinds(events((STRONG, 290), (QUIET, 60))) == "seizure sustained seizure_end"


def test_a_seizure_ends_where_the_signal_did():
    assert events((STRONG, 30), (None, 200))[-1] == SeizureEnd(26, 32, 122)


def test_evidence_that_never_ends_cannot_hide_seizures_for_ever():
    assert kinds(events((HIGH, LONGEST_S + 10))) == "seizure seizure_end seizure"


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from([None, QUIET, WEAK, HIGH, STRONG]), st.integers(2, 200))))
def test_every_mark_has_its_notices_in_order_and_one_end(spells):
    marker = Marker(RULE)
    found = events(*spells, marker=marker) + marker.finish()
    while found:
        count = [event.type for event in found].index("seizure_end")
        (*notices, end), found = found[: count + 1], found[count + 1 :]
        assert "seizure sustained prolonged".startswith(kinds(notices))
        assert {event.t for event in notices} == {end.t - end.duration_s}
        assert end.duration_s > 0


def test_a_snapshot_carries_the_seizure_to_a_detector_with_another_rule():
    first = Marker(RULE)
    events((STRONG, 30), marker=first)
    second = Marker(replace(RULE, steps=1), json.loads(json.dumps(first.snapshot())))
    found = events((None, 12), (STRONG, 300), (QUIET, 60), marker=second, start_s=30)
    assert kinds(found) == "prolonged seizure_end"
    assert second.snapshot() is None


@pytest.mark.parametrize(("last_mark_t", "expected"), [(990, ""), (-91, "seizure")])
def test_a_released_snapshot_stops_a_second_mark_and_invents_no_duration(last_mark_t, expected):
    marker = Marker(RULE, {"last_mark_t": last_mark_t})
    assert kinds(events((HIGH, 10), marker=marker, start_s=1000)) == expected


@pytest.mark.parametrize("snapshot", [{}, {"last_mark_t": None}, {"onset_s": "soon"}, [1]])
def test_an_unusable_snapshot_is_refused(snapshot):
    with pytest.raises(InputError, match="saved seizure"):
        Marker(RULE, snapshot)
