"""No GPU has run these. A strict stand-in shows that no tensor is left behind."""

import numpy as np
import pytest
import torch

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from tests.support.patients import plain_windows, small_patient
from tests.support.pretend_gpu import pretend_gpu
from training.devices import find_device
from training.models import create_model
from training.prediction.data.inputs import Inputs, fit_scaling
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit import descent
from training.prediction.fit.ensemble import fit_member
from training.prediction.fit.pretrain import pretrain


def tiny_set(features, steps):
    values = np.random.default_rng(0).normal(size=(10, 2, features, steps))
    windows, rows = plain_windows(10 * np.arange(1, 11), values=values), np.arange(10)
    inputs = Inputs(windows, fit_scaling(windows, rows, 5))
    return TrainingSet(inputs, rows, 0 * rows, 100.0 - 10 * rows, AlarmPolicy(10, 10, 50), 50)


@pytest.mark.parametrize(
    ("name", "options", "features", "steps"),
    [
        ("compact", {}, 4, 3),
        ("shallow", {}, 4, 1),
        ("cnn-bilstm", {"width": 0.03}, 1, 32),
        ("stft-cnn", {}, 16, 40),
        ("cnn-lstm", {}, 16, 40),
        ("tcn", {"filters": 2}, 1, 64),
        ("autoencoder", {"twin": "stft-cnn"}, 16, 40),
        ("autoencoder", {"twin": "cnn-lstm"}, 16, 40),
        ("autoencoder", {"twin": "tcn"}, 1, 64),
    ],
)
def test_a_predictor_is_fitted_there_and_comes_back(name, options, features, steps):
    model, data = create_model(name, options | {"epochs": 1}), tiny_set(features, steps)
    with pretend_gpu():
        network, _ = fit_member(model, data, descent.FitJob(), None)
        there = descent.predict_logits(network, data.inputs, data.rows)
    here = descent.predict_logits(network, data.inputs, data.rows)
    np.testing.assert_allclose(there, here, atol=1e-4)


def test_a_checkpoint_moves_between_devices(tmp_path, monkeypatch):
    monkeypatch.setattr(descent, "CHECKPOINT_EVERY_S", 0)
    data, job = tiny_set(4, 1), descent.FitJob(checkpoint=tmp_path / "checkpoint")

    def fit(epochs, job):
        return fit_member(create_model("shallow", {"epochs": epochs}), data, job, None)[0]

    with pretend_gpu():
        fit(1, job)
    fit(2, job)
    with pretend_gpu():
        moved = fit(3, job)
    assert descent.load_tensors(job.checkpoint)["epochs"] == 3
    assert all(type(each.data) is torch.Tensor for each in moved.state_dict().values())


def test_pretraining_runs_there():
    people = [small_patient(7, seizures=0)]
    with pretend_gpu():
        there = pretrain(people, "compact", {"epochs": 1}, None)[1]
    assert there == pytest.approx(pretrain(people, "compact", {"epochs": 1}, None)[1], rel=1e-3)


def test_a_gpu_is_preferred_and_a_missing_one_is_named(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert [str(find_device(name)) for name in ("auto", "CPU", "cuda:1")] == [
        "cuda:0",
        "cpu",
        "cuda:1",
    ]
    with pytest.raises(InputError, match="no device 'mps': use --device cuda:0 or cuda:1 or cpu"):
        find_device("mps")
