import numpy as np
import pytest

from device_runtime.errors import InputError
from tests.fixtures_patient import short, small_patient
from training.prediction.encoder import load_encoder
from training.prediction.fitting import load_tensors
from training.prediction.pretrain import pretrain
from training.prediction.train import train


def others():
    return [small_patient(seed, seizures=0) for seed in (7, 8)]


@pytest.mark.parametrize(("model", "options"), [("cnn-bilstm", {"width": 0.03}), ("compact", {})])
def test_an_encoder_learns_and_then_stays_frozen(model, options, tmp_path):
    shared = {"cache": tmp_path / "cache"}
    _, early = pretrain(others(), model, {**options, "epochs": 1}, None, **shared)
    encoder, later = pretrain(others(), model, {**options, "epochs": 3}, None, **shared)
    assert later["validation_loss"] < early["validation_loss"]
    encoder.save(tmp_path / "encoder")
    assert load_encoder(tmp_path / "encoder") == encoder

    settings = short(encoder=str(tmp_path / "encoder"), options={"epochs": 2})
    run = train(small_patient(seizures=3), tmp_path / "run", settings)
    assert run.model == model
    state = load_tensors(run.folder / "fitted" / "fold0-member0.pt")["network"]
    for name, stored in encoder.weights.items():
        np.testing.assert_array_equal(
            state[f"encoder.{name}"].ravel(), np.frombuffer(stored, "<f4")
        )


def test_an_encoder_that_does_not_suit_the_patient_is_refused(tmp_path):
    patient = small_patient(seizures=3)
    pretrain([patient], "compact", {"epochs": 1}, None)[0].save(tmp_path / "own")
    pretrain(others(), "compact", {"epochs": 1}, None)[0].save(tmp_path / "other")
    for name, changes, cause in (
        ("own", {}, "fitted on this patient"),
        ("other", {"model": "shallow"}, "is for compact"),
        ("other", {"channels": ("F7",)}, "takes F7,F8, not F7"),
        ("other", {"options": {"filters": 3}}, "does not fit"),
    ):
        settings = short(encoder=str(tmp_path / name), **changes)
        with pytest.raises(InputError, match=cause):
            train(patient, tmp_path / "run", settings, restart=True)
    with pytest.raises(InputError, match="no encoder"):
        pretrain(others(), "shallow", {}, None)
