import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.dsp.windows import read_windows
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, SeizureSpan
from tests.support.patients import Altered, short, small_patient, small_source
from training.evaluation import Gate
from training.models import create_model
from training.prediction.data import cache, windows
from training.prediction.data.inputs import Shape
from training.prediction.data.patient import file_fingerprint, open_patient, reopen_patient
from training.prediction.fit import descent
from training.prediction.summary import describe_run
from training.prediction.train import train
from training.runs import BANDS_HZ, load_run
from training.simulation.folder import write_patient

FOUR = ("F7", "F8", "T7", "T8")


def fitted(run, fold):
    """Everything that was learnt for a fold, as bytes."""
    saved = [descent.load_tensors(path) for path in sorted(run.folder.glob(f"*/fold{fold}-*.pt"))]
    tensors = [t for each in saved for t in (each["scaling"], *each["network"].values())]
    assert tensors
    return b"".join(tensor.numpy().tobytes() for tensor in tensors)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(small_patient(), tmp_path_factory.mktemp("run"), short())


def test_the_default_learns_a_planted_change_and_says_where_it_is(run):
    score = run.score()
    assert (score.sensitivity, score.false_alarms) == (1, 0)
    drivers = np.nanmean(run.explanation.drivers, axis=0)
    channel, band = np.unravel_index(drivers.argmax(), drivers.shape)
    assert run.channels[channel] in small_source().focus
    assert list(BANDS_HZ)[band] in ("theta", "alpha")
    assert run.simulated


@pytest.mark.slow
def test_altering_a_test_seizures_data_changes_nothing_fitted_before_it(tmp_path):
    source = small_source(channels=FOUR)
    settings = short(
        chronological=True,
        max_channels=2,
        windows_s=(5, 10),
        preictals_s=(120, 300),
        options={"epochs": 4},
    )
    first = train(open_patient(source), tmp_path / "first", settings)
    for fold, gain in ((0, 0.0), (1, 3.0)):
        altered = Altered(source, first.folds[fold].fitted_until_s, gain)
        second = train(open_patient(altered), tmp_path / f"altered{fold}", settings)
        for name in ("channels", "policy", "preictal_s", "search", "options", "seizures"):
            assert getattr(second, name) == getattr(first, name)
        for number in range(fold + 1):
            assert fitted(second, number) == fitted(first, number)
        assert fitted(second, fold + 1) != fitted(first, fold + 1) or gain == 0
        assert second.score().auc != first.score().auc


@pytest.mark.slow
def test_the_electrodes_with_the_change_are_chosen_and_every_count_is_costed(tmp_path):
    patient = small_patient(channels=FOUR)
    run = train(patient, tmp_path, short(max_channels=2))
    assert set(run.channels) & set(patient.source.focus)
    assert len(run.channels) <= 2
    assert [len(cost.channels) for cost in run.electrode_costs] == [1, 2, 3, 4]
    assert run.electrode_costs[0].channels[0] in patient.source.focus
    assert run.electrode_costs[1].held_out_auc > 0.9


@pytest.mark.slow
def test_the_search_rejects_a_preictal_length_that_is_mostly_interictal(tmp_path):
    run = train(small_patient(preictal="subtle"), tmp_path, short(preictals_s=(1080, 300)))
    assert run.preictal_s == 300
    assert [tried["preictal_s"] for tried in run.search] == [1080, 300]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["compact", "shallow"])
def test_an_interrupted_run_resumes_to_the_same_weights(model, tmp_path, monkeypatch):
    settings = short(model=model, options={"epochs": 6, "members": 2})
    shared = {"cache": tmp_path / "cache"}
    whole = train(small_patient(), tmp_path / "whole", settings, **shared)
    epochs, begin = [], descent._start_training

    def count_epochs(network):
        epochs.append(network)
        if len(epochs) == 10:
            raise KeyboardInterrupt
        begin(network)

    monkeypatch.setattr(descent, "CHECKPOINT_EVERY_S", 0)
    monkeypatch.setattr(descent, "_start_training", count_epochs)
    monkeypatch.setattr(cache, "read_windows", None)
    with pytest.raises(KeyboardInterrupt):
        train(small_patient(), tmp_path / "cut", settings, **shared)
    with pytest.raises(InputError, match="unfinished"):
        load_run(tmp_path / "cut")
    resumed = train(small_patient(), tmp_path / "cut", settings, **shared)
    assert len(epochs) == 12 + 1
    assert fitted(resumed, 0) == fitted(whole, 0)


def test_another_run_is_replaced_only_on_request_and_other_files_stay(run, tmp_path):
    shared = {"cache": run.folder / "cache"}
    (tmp_path / "notes.txt").write_text("mine")
    assert fitted(train(small_patient(), tmp_path, short(), **shared), 0) == fitted(run, 0)
    with pytest.raises(InputError, match=r"differs in seed.*--restart"):
        train(small_patient(), tmp_path, short(seed=1), **shared)
    with pytest.raises(InputError, match="differs in EEG"):
        train(small_patient(preictal="subtle"), tmp_path, short(), **shared)
    (tmp_path / "report.html").write_text("Validated")
    other = train(small_patient(), tmp_path, short(seed=1), restart=True, **shared)
    assert not (tmp_path / "report.html").exists()
    assert fitted(other, 0) != fitted(run, 0)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_late_labels_are_named_and_make_no_predictor_of_a_detector(tmp_path):
    patient = small_patient(preictal="none")
    late = [SeizureSpan(each.onset_s + 300, each.duration_s) for each in patient.seizures]
    run = train(replace(patient, seizures=late), tmp_path, short(trust_onsets=False))
    assert replace(run, late_labels=None).score().predicted == 2
    assert [label.onset_s - label.began_s for label in run.late_labels] == pytest.approx(
        [300] * 5, abs=30
    )
    assert run.score().predicted == 0
    assert "seemed to begin before" in run.judge(run.score(), Gate()).sentence
    assert describe_run(run).count("min earlier") == 5


def test_a_denoiser_that_was_fitted_on_the_test_period_is_refused(tmp_path):
    (tmp_path / "night.edf").write_bytes(b"some EEG")
    card = {"own_files": [file_fingerprint(tmp_path / "night.edf")]}
    replace(load_denoiser(), card=card).save(tmp_path / "own")
    settings = short(denoise=True, denoiser=str(tmp_path / "own"))
    (tmp_path / "run").touch()  # The next refusal, so that nothing is fitted.
    for end_s, cause in ((8000, "fitted on night.edf.*test period"), (3000, "is a file")):
        patient = replace(small_patient(), files=[(tmp_path / "night.edf", end_s)])
        with pytest.raises(InputError, match=cause):
            train(patient, tmp_path / "run", settings)


def test_a_strangers_folder_is_not_written_over(tmp_path):
    (tmp_path / "run.json").write_text("mine")
    with pytest.raises(InputError, match="is not a run"):
        train(small_patient(), tmp_path, short(), restart=True)


def test_cached_windows_are_the_chains_own_from_memory_or_disk_and_after_damage(
    tmp_path, monkeypatch
):
    patient = small_patient(seizures=1)
    expected = list(read_windows(patient.source, None))
    samples = np.stack([each.samples_uv for each in expected if each.usable])
    assert 0 < len(samples) < len(expected)
    for limit in (1 << 30, 0):
        monkeypatch.setattr(windows, "IN_MEMORY_BYTES", limit)
        (found,) = patient.loader(tmp_path, None).load(["waveform"], patient.channels, 10)
        assert found.t.tolist() == [each.t for each in expected]
        np.testing.assert_array_equal(found.read(np.flatnonzero(found.usable))[:, :, 0], samples)
        next(tmp_path.glob("*/waveform.f32")).write_bytes(b"cut short")
    assert isinstance(found.values, windows.RowFile)


def test_flat_training_eeg_is_refused_with_a_remedy(tmp_path):
    with pytest.raises(InputError, match=r"no usable interictal window.*--channels"):
        train(open_patient(Altered(small_source(seizures=3), 0, 0)), tmp_path, short())


def test_an_input_too_large_for_a_bundle_is_refused_before_fitting(run, tmp_path):
    settings = short(options={"history": 10**8})
    with pytest.raises(InputError, match="shorten the history"):
        train(small_patient(), tmp_path, settings, cache=run.folder / "cache")


def test_a_diary_moves_with_its_patient(tmp_path):
    write_patient(small_source(seizures=0), tmp_path / "old")
    diary = tmp_path / "old" / "mine.csv"
    diary.write_text(f"time\n{small_source(seizures=0).info.start:%Y-%m-%d %H}:05\n")
    origin = open_patient(tmp_path / "old", ReadOptions(diary=diary)).origin
    moved = reopen_patient(origin, (tmp_path / "old").rename(tmp_path / "new"))
    assert [seizure.onset_s for seizure in moved.seizures] == [300]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("run.json", "{", "damaged"),
        ("run.json", json.dumps({"format_version": 1}), "damaged"),
        ("run.json", json.dumps({"format_version": 3}), "newer release"),
        ("held_out.npz", "PK", "damaged"),
        ("export.json", "[]", "export.json is damaged"),
    ],
)
def test_a_damaged_or_newer_run_is_refused(run, tmp_path, name, text, cause):
    for path in run.folder.glob("*.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_run(tmp_path)


def test_cnn_bilstm_has_the_published_size():
    shape = Shape(tuple(map(str, range(19))), ("amplitude",), 2560, 1, 10)
    network = create_model("cnn-bilstm").build(shape).eval()
    assert round(sum(p.numel() for p in network.parameters()) / 1e6, 1) == 1.8
    assert network(torch.zeros(1, *shape.array)).shape == (1, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"depth": "2"}, "no option 'depth': it has members, epochs"),
        ({"epochs": "1.5"}, "whole number"),
        ({"drift": "nan"}, "a number"),
        ({"members": 0}, "1 or more"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        create_model("compact", options)
