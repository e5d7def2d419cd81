from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import InputError
from device_runtime.prediction.predictor import Scaling
from device_runtime.recordings import SeizureSpan
from tests.support.patients import plain_windows
from training.evaluation import Spans
from training.prediction.data.inputs import Inputs
from training.prediction.data.patient import Patient
from training.prediction.data.plan import plan_seizures
from training.prediction.data.training_set import TrainingSet
from training.prediction.settings import Settings

H = 3600


def plan(onsets_h, recorded_h=None, supervised=True, **settings):
    starts, ends = np.transpose(recorded_h or [(0, max(onsets_h) + 1)]) * H
    patient = Patient(("C0",), [SeizureSpan(h * H, 60) for h in onsets_h], Spans(starts, ends), "")
    return plan_seizures(patient, Settings(**settings), supervised)


def every_window(hours):
    return plain_windows(np.arange(10, hours * H + 1, 10))


@pytest.mark.parametrize(("count", "training"), [(3, 2), (4, 2), (5, 3), (8, 5), (10, 6)])
def test_the_first_three_fifths_train(count, training):
    roles = [each.role for each in plan([5 * (k + 1) for k in range(count)]).seizures]
    assert roles == ["train"] * training + ["test"] * (count - training)


def test_a_cluster_counts_from_its_last_seizure():
    roles = [each.role for each in plan([5, 8, 12, 17, 22]).seizures]
    assert roles == ["train", "dropped", "dropped", "train", "test"]


def test_too_few_seizures_says_how_many_and_why():
    with pytest.raises(InputError) as refusal:
        plan([5, 6, 12, 20], [(0, 11), (11.9, 21)])
    for part in (
        "found 4, of which 2 can be used",
        "1 dropped: less than 270 min after another seizure",
        "1 dropped: less than half of the time from 40 to 10 min before onset recorded",
    ):
        assert part in str(refusal.value)


def test_labels_are_the_published_ones():
    windows = every_window(16)
    rows, seizure, until_s = plan([5, 10, 15]).label(windows, 10 * H)
    t = windows.t[rows]
    for number, onset_s in enumerate((5 * H, 10 * H)):
        own = seizure == number
        assert (t[own][0] - 10, t[own][-1]) == (onset_s - 4 * H, onset_s - 600)
        assert (until_s[own] < 2400).sum() == 180


def test_a_preictal_period_is_labelled_across_a_gap_and_a_margin_is_left_out():
    t = np.arange(10, 16 * H + 1, 10)
    windows = plain_windows(t[(t <= 5 * H - 1500) | (t > 5 * H - 1200)])
    windows.spoilt_since_s[windows.t == 3 * H] = 3 * H - 25
    rows, seizure, until_s = plan([5, 10, 15]).label(windows, 10 * H)
    assert ((until_s < 2400) & (seizure == 0)).sum() == 150
    assert {3 * H - 30, 3 * H - 20, 3 * H - 10} & set(windows.t[rows]) == {3 * H - 30}


@given(st.lists(st.integers(1, 480), min_size=3, max_size=9), st.booleans())
def test_no_fold_learns_from_its_own_period_or_from_around_a_seizure(minutes, chronological):
    onsets_h = (np.cumsum([300, 300, 300, *minutes]) / 60).tolist()
    made = plan(onsets_h, chronological=chronological)
    windows, folds = every_window(onsets_h[-1] + 1), made.folds(10)
    tested = []
    for fold in folds:
        t = windows.t[made.label(windows, fold.fitted_until_s)[0]]
        assert t.max() < fold.test_from_s
        since_s = t[:, None] - H * np.array(onsets_h)
        assert not ((since_s > -599.99) & (since_s < 1809.99)).any()
        tested.append([s for s in made.onsets_s("test") if fold.test_from_s < s <= fold.test_to_s])
    assert [s for each in tested for s in each] == made.onsets_s("test").tolist()
    assert [a.test_to_s for a in folds[:-1]] == [b.test_from_s for b in folds[1:]]
    if chronological:
        assert [len(each) for each in tested] == [1] * (len(folds) - 1) + [0]


def test_a_model_that_needs_no_seizure_splits_the_recorded_time():
    made = plan([], [(0, 5), (20, 25)], supervised=False)
    (fold,) = made.folds(10)
    assert (fold.fitted_until_s, fold.test_to_s) == (21 * H, 25 * H)


@pytest.mark.parametrize("seizures", [3, 8])
def test_validation_is_whole_blocks_of_time_with_both_classes(seizures):
    made, windows = plan([5 * (k + 1) for k in range(seizures)]), every_window(5 * seizures)
    inputs = Inputs(windows, Scaling(np.zeros((1, 1)), np.ones((1, 1)), 5))
    labelled = made.label(windows, made.first_split_s)
    data = TrainingSet(inputs, *labelled, made.settings.policy(10), 1800)
    fitting, validation = data.split()
    assert sorted([*fitting.rows, *validation.rows]) == data.rows.tolist()
    assert set(fitting.preictal) == set(validation.preictal) == {False, True}
    assert (np.diff(validation.rows) > 1).sum() <= 3
    assert not set(validation.rows) & set(data.split(1)[1].rows)
    for turn in range(6):
        part = data.split(turn)[0]
        assert data.seizure.max() in part.seizure[part.preictal], "the newest seizure is not fitted"


def test_all_hours_of_the_day_can_be_learnt_from():
    onsets_h, windows = [27, 75, 123, 171, 219], every_window(230)
    hours = []
    for all_hours in (False, True):
        made = plan(onsets_h, all_hours=all_hours)
        rows, _, until_s = made.label(windows, 230 * H)
        hours.append(np.bincount((windows.t[rows] // H % 24).astype(int), minlength=24))
        since_s = windows.t[rows, None] - H * np.array([*onsets_h, 230])
        assert not ((since_s > -599.99) & (since_s < 1809.99)).any()
        assert (until_s < 2400).sum() == 5 * 180
    assert (np.count_nonzero(hours[0]), hours[1].min()) == (4, hours[0].sum() // 8)


@pytest.mark.parametrize(
    "bad",
    [
        {"sop_s": 0},
        {"sph_s": float("nan")},
        {"spacing_s": -1},
        {"postictal_s": float("inf")},
        {"training_s": 2400},
        {"preictals_s": (0,)},
        {"windows_s": (2.5,)},
        {"max_channels": 0},
        {"seed": -1},
        {"denoiser": "a", "denoise": False},
    ],
)
def test_impossible_settings_are_refused(bad):
    with pytest.raises(InputError):
        replace(Settings(), **bad)
