import numpy as np
import pytest

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions
from tests.support.patients import short, small_patient, small_source
from training.prediction.data.patient import open_patient
from training.prediction.fit.descent import load_tensors
from training.prediction.fit.encoder import load_encoder
from training.prediction.fit.pretrain import pretrain
from training.prediction.train import train
from training.simulation.folder import write_patient


def others():
    return [small_patient(seed, seizures=0) for seed in (7, 8)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"), [("cnn-bilstm", {"width": 0.03, "dropout": 0}), ("compact", {})]
)
def test_an_encoder_learns_and_then_stays_frozen(model, options, tmp_path):
    shared = {"cache": tmp_path / "cache"}
    _, early = pretrain(others(), model, {**options, "epochs": 1}, None, **shared)
    encoder, later = pretrain(others(), model, {**options, "epochs": 4}, None, **shared)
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


@pytest.mark.slow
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


@pytest.mark.parametrize("part", ["", "simulated_0002.edf"])
def test_the_patients_own_files_are_recognised_whatever_channels_were_read(part, tmp_path):
    folder = tmp_path / "patient"
    write_patient(small_source(seizures=3), folder)
    own = open_patient(folder / part, ReadOptions(channels=("F7",)))
    pretrain([own], "compact", {"epochs": 1}, None)[0].save(tmp_path / "own")
    with pytest.raises(InputError, match="fitted on this patient"):
        train(open_patient(folder), tmp_path / "run", short(encoder=str(tmp_path / "own")))
