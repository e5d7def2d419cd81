import shutil
from dataclasses import replace

import numpy as np
import pytest

from device_runtime.advisor import Advisor
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import EngineError, InputError
from device_runtime.events import Alarm
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import ENGINES, Engine, choose_engine
from export import bundle, predictor
from export.bundle import export_run
from export.replay import Shift, replay
from tests.support.patients import Altered, short, small_patient, small_source
from training.evaluation import Gate
from training.prediction.data.patient import open_patient
from training.prediction.fit.descent import load_tensors, save_tensors
from training.prediction.train import train
from training.runs import load_run

pytestmark = pytest.mark.slow


def export(run, patient, engines=("onnx",), gate=None):
    """ONNX alone unless the engine matters, since TFLite takes seconds to convert."""
    found = export_run(run, run.folder / "out.bundle", gate, patient=patient, engines=engines)
    return found, load_bundle(run.folder / "out.bundle")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(small_patient(seizures=7), tmp_path_factory.mktemp("run"), short())


@pytest.fixture(scope="module")
def chronological(tmp_path_factory):
    settings = short(chronological=True, denoise=True)
    return train(small_patient(seizures=7), tmp_path_factory.mktemp("run"), settings)


def test_the_replay_of_each_folds_own_files_matches_training(chronological):
    run = chronological
    found, written = export(run, small_patient(seizures=7))
    np.testing.assert_array_equal(found.replay.t, run.held_out.t)
    np.testing.assert_allclose(found.replay.probability, run.held_out.probability, atol=0.08)
    np.testing.assert_allclose(found.replay.alarms_s, run.held_out.alarms_s, atol=20)
    assert (written.validated, written.evidence.sensitivity, found.precision) == (True, 1, "int8")
    assert (written.denoiser.id, written.notch_hz) == (load_denoiser().id, (50,))
    assert (written.evidence.gate_rule, written.training.until_s) == (2, run.period_s[1])
    assert load_run(run.folder).exported.score == found.score


def test_the_device_computes_what_pytorch_did_in_training(chronological, monkeypatch):
    """Training's side is the cache, its own history and scaling, and PyTorch."""

    def first_test_period(source, shifts, engine):
        raise StopIteration(shifts[0])

    patient, run = small_patient(seizures=7), chronological
    engine = choose_engine()  # The one that ran the denoiser in training.
    monkeypatch.setattr(bundle, "replay", first_test_period)
    with pytest.raises(StopIteration) as stopped:
        export(replace(run, folds=run.folds[:1]), patient, [engine.name])
    shift = stopped.value.value
    shift = replace(shift, bundle=bundle._in_float(shift.bundle), to_s=shift.from_s + 400)

    def error(**changes):
        changed = replace(shift, bundle=replace(shift.bundle, **changes))
        found = replay(patient.source, [changed], engine).probability
        # The device's filters and denoiser start cold, where training's have been running.
        return np.nanmax(np.abs(found - run.held_out.probability[: len(found)])[24:])

    assert error() < 0.001 < error(denoiser=None)


@pytest.mark.parametrize(("logit", "cause"), [(-5, "only 0 of the 7 seizures"), (5, "agrees with")])
def test_a_last_model_that_is_constant_loses_the_verdict(
    chronological, tmp_path, monkeypatch, logit, cause
):
    folder = shutil.copytree(chronological.folder, tmp_path / "run")
    path = folder / "fitted" / "fold3-member0.pt"
    saved = load_tensors(path)
    saved["network"]["head.2.weight"] *= 1e-3
    saved["network"]["head.2.bias"][:] = logit
    save_tensors(path, saved)
    monkeypatch.setattr(bundle, "replay", lambda *_: chronological.held_out)
    found, written = export(load_run(folder), small_patient(seizures=7))
    assert (found.score.predicted, written.validated) == (3, False)
    assert cause in written.evidence.verdict


def test_no_seizure_is_replayed_with_a_model_that_saw_it_or_was_calibrated_on_it(
    tmp_path, monkeypatch
):
    replayed = []

    def spy(source, shifts, engine):
        replayed.append([shift.bundle.id for shift in shifts])
        return replay(source, shifts, engine)

    monkeypatch.setattr(bundle, "replay", spy)
    monkeypatch.setattr(bundle, "MIN_AGREEMENT", 0)
    source, deployed = small_source(), []
    last_test_s = source.seizures[3].onset_s
    for name, each in (("a", source), ("b", Altered(source, last_test_s, 3))):
        patient = open_patient(each)
        run = train(patient, tmp_path / name, short(chronological=True))
        deployed.append(export(run, patient)[1].model.network.files)
    assert replayed[0] == replayed[1]
    assert len(set(replayed[0])) == 2
    assert deployed[0] != deployed[1]


def test_a_patient_without_a_change_fails_the_gate_and_runs_in_shadow(tmp_path):
    patient = small_patient(seizures=7, preictal="none")
    found, written = export(train(patient, tmp_path, short()), patient)
    assert not written.validated
    assert written.evidence.p_value == found.score.p_value > 0.05
    advisor = Advisor(written, patient.source.info, engine="onnx")
    events = [event for block in patient.source.blocks() for event in advisor.push(block)]
    assert {event.shadow for event in events if isinstance(event, Alarm)} == {True}


def test_the_gates_limits_are_applied_and_recorded(tmp_path):
    source = small_source(seizures=10)
    patient = open_patient(Altered(source, source.seizures[-2].onset_s + 300, 0))
    run = train(patient, tmp_path, short())
    for least, passes in ((0.65, True), (0.9, False)):
        found, written = export(run, patient, gate=Gate(least, 0.5))
        assert (found.score.predicted, found.score.seizures) == (3, 4)
        assert written.validated == passes
        assert written.evidence.details["gate"]["min_sensitivity"] == least


def test_int8_that_disagrees_gives_way_to_float_and_the_bundle_says_so(run, monkeypatch):
    convert = predictor.convert
    monkeypatch.setattr(predictor, "convert", lambda net, x, **k: convert(net, 1e-4 * x, **k))
    found, written = export(run, small_patient(seizures=7))
    assert found.checks["int8.onnx"]["agreement"] < 0.99
    assert written.model.network.precision == "float"
    assert "float files, because int8.onnx agreed with PyTorch on only" in written.notes[0]
    np.testing.assert_allclose(
        found.replay.probability[3:], run.held_out.probability[3:], atol=1e-3
    )


def test_int8_that_cannot_be_made_gives_way_to_float(run, monkeypatch):
    def no_int8(*arguments, precisions, convert=predictor.convert, **options):
        if "int8" in precisions:
            raise RuntimeError("unsupported operator")
        return convert(*arguments, precisions=precisions, **options)

    monkeypatch.setattr(predictor, "convert", no_int8)
    _, written = export(run, small_patient(seizures=7))
    assert (
        written.notes[0]
        == "It deploys its float files, because no working int8.onnx could be made."
    )
    assert written.validated


def test_a_float_file_that_differs_from_pytorch_is_never_written(run, tmp_path, monkeypatch):
    logits = predictor.predict_logits
    monkeypatch.setattr(predictor, "predict_logits", lambda *given: logits(*given) + 0.1)
    with pytest.raises(EngineError, match=r"float\.onnx file differs"):
        export_run(run, tmp_path / "b", patient=small_patient(seizures=7), engines=["onnx"])
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_not_a_bundle_is_not_written_over(run, tmp_path):
    (tmp_path / "night.edf").write_bytes(b"0       ")
    with pytest.raises(InputError, match="is not a bundle"):
        export_run(run, tmp_path / "night.edf", patient=small_patient(seizures=7))


def test_a_patient_that_changed_or_is_gone_is_refused(run, tmp_path):
    patient = small_patient(seizures=7)
    for other in (small_patient(), replace(patient, seizures=patient.seizures[:-1])):
        with pytest.raises(InputError, match="changed after"):
            export(run, other)
    with pytest.raises(InputError, match="--patient"):
        export_run(run, tmp_path / "b")


@pytest.mark.parametrize(
    ("model", "options", "voters"),
    [
        ("shallow", {"members": 31, "epochs": 3}, 31),
        ("cnn-bilstm", {"width": 0.03, "epochs": 1}, 1),
    ],
)
def test_the_published_models_run_on_both_engines(model, options, voters, tmp_path):
    patient = small_patient(seizures=3)
    run = train(patient, tmp_path, short(model=model, options=options))
    found, written = export(run, patient, ENGINES)
    assert set(found.checks) == {"int8.onnx", "int8.tflite", "float.onnx", "float.tflite"}
    assert any("LSTM stays in float" in note for note in written.notes) == (
        model == "cnn-bilstm" and found.precision == "int8"
    )
    shape = written.model.input_shape
    for name in ENGINES:
        session = Engine(name).load(written.model.network, shape)
        assert session(np.zeros(shape, np.float32)).shape == (1, voters)
        trace = replay(patient.source, [Shift(written, *run.period_s)], Engine(name))
        np.testing.assert_allclose(trace.probability, run.held_out.probability, atol=0.05)
