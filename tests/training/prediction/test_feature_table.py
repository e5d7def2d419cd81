import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from device_runtime.errors import InputError
from export.bundle import export_run
from tests.support.patients import short
from training.prediction.data.patient import open_patient
from training.prediction.train import train


def table(tmp_path, **changes):
    t, onsets_s = np.arange(5, 9600, 5), 1800 * np.arange(1, 6)
    features = np.random.default_rng(0).standard_normal((len(t), 3)) * [1, 1e6, 0]
    features[:, 0] += 4 * (t % 1800 > 1440)
    features[1300] = np.nan
    arrays = {"window_s": 5, "t": t, "features": features, "onsets_s": onsets_s} | changes
    np.savez(tmp_path / "p.npz", **{name: a for name, a in arrays.items() if a is not None})
    return tmp_path / "p.npz"


@pytest.mark.slow
def test_precomputed_features_are_trained_and_scored_but_not_exported(tmp_path):
    patient = open_patient(table(tmp_path))
    run = train(patient, tmp_path / "run", short(model="shallow", options={"epochs": 100}))
    assert run.score().auc > 0.95
    assert run.policy.window_s == 5
    assert run.held_out.t[~run.held_out.usable].tolist() == [6505]
    with pytest.raises(InputError, match="precomputed"):
        export_run(run, tmp_path / "p.bundle")
    with pytest.raises(InputError, match="needs EEG"):
        train(patient, tmp_path / "deep", short(model="cnn-bilstm"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"onsets_s": None}, "no array 'onsets_s'"),
        ({"window_s": 2.5}, "whole seconds"),
        ({"window_s": 10}, "multiples of window_s"),
        ({"features": np.zeros((3, 3))}, "features must be"),
        ({"onsets_s": [np.nan]}, "finite"),
        ({"names": ["a", "a", "b"]}, "3 different names"),
        ({"names": np.array([print] * 3)}, "not a table"),
        ({"format_version": 2}, "only version 1"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        open_patient(table(tmp_path, **changes))


@pytest.mark.slow
def test_the_real_epilepsiae_features_run_through_the_published_protocol(real_data, tmp_path):
    script = Path(__file__).parents[3] / "scripts" / "pack-epilepsiae"
    arguments = [real_data / "epilepsiae_53402", tmp_path / "p.npz"]
    subprocess.run([sys.executable, script, *arguments], check=True)
    run = train(open_patient(tmp_path / "p.npz"), tmp_path / "run")
    assert [each.role for each in run.seizures] == ["train"] * 3 + ["test"] * 2
    assert run.score().watched_hours == pytest.approx((26521 + 10019) * 5 / 3600)
