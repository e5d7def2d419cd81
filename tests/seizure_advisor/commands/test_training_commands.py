import json
from dataclasses import replace

import pytest

from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference.bundle import load_bundle
from seizure_advisor.cli import main
from tests.support.patients import SHORT_FLAGS, small_source
from training.simulation.folder import write_patient


@pytest.fixture
def command(capfd):
    def run(*words):
        status = main([*map(str, words), "--json"])
        printed = capfd.readouterr()
        assert status == 0, printed.err
        return [json.loads(line) for line in printed.out.splitlines()]

    return run


@pytest.mark.slow
def test_train_export_and_run_work_on_a_real_patient(real_data, command, tmp_path):
    patient, run, bundle = real_data / "siena_pn00", tmp_path / "run", tmp_path / "pn00.bundle"
    (trained,) = command("train", patient, "--out", run, *SHORT_FLAGS)
    (exported,) = command("export", run, "--out", bundle)
    assert trained["seizures"] == exported["details"]["seizures"] == 2
    assert (exported["channels"], exported["simulated"]) == (["F8"], False)
    for engine in ("onnx", "tflite"):
        events = command("run", "--source", patient, "--bundle", bundle, "--engine", engine)
        assert sum(event.get("probability") is not None for event in events) > 850
        assert events[-1]["engine"] == engine


@pytest.mark.slow
def test_a_bundle_carries_its_own_denoiser_and_a_moved_patient_can_be_named(command, tmp_path):
    shipped = load_denoiser()
    files = {**shipped.network.files, "notes": b"another id"}
    own = replace(shipped, network=replace(shipped.network, files=files))
    own.save(tmp_path / "own.denoiser")
    write_patient(small_source(seizures=3), tmp_path / "patient")
    flags = ["--denoiser", tmp_path / "own.denoiser", "--channels", "f8", *SHORT_FLAGS]
    command("train", tmp_path / "patient", "--out", tmp_path / "run", *flags)
    (tmp_path / "own.denoiser").unlink()
    moved = (tmp_path / "patient").rename(tmp_path / "moved")
    command(
        "export", tmp_path / "run", "--out", tmp_path / "b", "--engine", "onnx", "--patient", moved
    )
    bundle = load_bundle(tmp_path / "b")
    assert bundle.denoiser.id == own.id != shipped.id
    assert (bundle.channels, bundle.evidence.simulated) == (("F8",), True)


@pytest.mark.slow
def test_pretrain_takes_real_recordings(real_data, command, tmp_path):
    people = sorted((real_data / "eegmmidb").rglob("*.edf"))[:2]
    flags = ["--channels", "F7,F8", "--epochs", 1, "--option", "width=0.03"]
    (found,) = command("pretrain", *people, "--out", tmp_path / "encoder", *flags)
    assert (found["model"], found["channels"]) == ("cnn-bilstm", ["F7", "F8"])
    assert found["windows"] > 0


def test_pretrain_does_not_write_over_a_recording(tmp_path, capfd):
    (tmp_path / "night.edf").write_bytes(b"0       ")
    assert main(["pretrain", str(tmp_path), "--out", str(tmp_path / "night.edf")]) == 2
    assert "is not an encoder" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["train", "absent", "--out", "run"], "absent"),
        (["train", ".", "--out", "run", "--sop-minutes", "0"], "SOP"),
        (["train", ".", "--out", "run", "--option", "width"], "NAME=VALUE"),
        (["export", ".", "--out", "b"], "not a training run"),
        (["export", ".", "--out", "b", "--min-sensitivity", "90"], "0 to 1"),
        (["pretrain", ".", "--out", "absent/encoder"], "create the folder"),
        (["study", "absent", "--out", "run"], "does not exist"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(words, cause, tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
