import json

import numpy as np
import pytest
import torch
from ai_edge_litert.interpreter import Interpreter

from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.recordings import EdfSignal, EdfWriter, ReadOptions
from export import denoiser as exporting
from seizure_advisor.cli import main
from tests.support.pretend_gpu import pretend_gpu
from tests.support.streams import noise
from training.denoising import fit as fitting
from training.denoising.compact import Remover
from training.denoising.head import ELECTRODES
from training.denoising.lapped import coefficients
from training.denoising.layers import Heads, Past
from training.denoising.loading import band
from training.denoising.metrics import power_kept
from training.denoising.networks import CompactDenoiser, PublishedDenoiser
from training.denoising.own_data import OwnData


def write(path, samples):
    with EdfWriter(path, [EdfSignal(n, 256, -2000, 2000) for n in ("C3", "C4")], None) as writer:
        writer.write(samples)
    return str(path)


@pytest.fixture
def pair(tmp_path):
    clean = band(noise(2, 100 * 256), None, 30)
    whine = 80 * np.sin(2 * np.pi * 44 * np.arange(clean.shape[1]) / 256)
    return write(tmp_path / "noisy.edf", clean + whine), write(tmp_path / "clean.edf", clean)


def train(capsys, out, *flags):
    assert main(["train-denoiser", "--out", str(out), "--json", "--mains", "50", *flags]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_a_users_pairs_train_a_denoiser_that_denoise_takes(pair, tmp_path, capsys, caplog):
    out = tmp_path / "own.denoiser"
    card = train(capsys, out, "--pair", *pair, "--steps", "150")
    assert card["validation_rrmse"][-1] < 0.5
    assert card["precision"] == "int8"
    assert len(card["own_files"]) == 2
    assert "erases" in caplog.text
    assert main(["denoise", pair[0], str(tmp_path / "out.edf"), "--denoiser", str(out)]) == 0


@pytest.mark.slow
def test_the_published_network_deploys_float_if_int8_misses_and_keeps_to_its_montage(
    pair, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(exporting, "MAX_INT8_COST", -1)
    out = tmp_path / "published.denoiser"
    card = train(capsys, out, "--pair", *pair, "--steps", "10", "--model", "published")
    assert card["precision"] == load_denoiser(out).network.precision == "float"
    denoise = ["denoise", pair[0], str(tmp_path / "out.edf"), "--denoiser", str(out)]
    assert main([*denoise, "--channels", "C4,C3"]) == 0
    assert main([*denoise, "--channels", "C3"]) == 2
    assert "exactly C3,C4" in capsys.readouterr().err


def test_the_published_network_has_its_published_size():
    network = PublishedDenoiser(ELECTRODES, 1)
    weights = sum(p.numel() for name, p in network.named_parameters() if "weight" in name)
    assert round(weights, -3) == 169_000
    assert 2 * network.method.reach + 1 == 21


@pytest.mark.slow
def test_a_stopped_fit_resumes_to_the_same_weights(tmp_path, monkeypatch):
    pairs = [np.stack((noise(n, 1280 * n, n), noise(n, 1280 * n, n + 9))) for n in (1, 2, 3)]
    monkeypatch.setattr(fitting, "_CHECKPOINT_STEPS", 2)

    def fitted(name):
        torch.manual_seed(0)
        network = CompactDenoiser()
        fitting.fit(network, [network.prepare(x) for x in pairs], pairs, 5, 0, tmp_path / name)
        return network.state_dict()

    expected, scores = fitted("whole"), iter([1.0] * 3)
    with monkeypatch.context() as patch:
        patch.setattr(fitting, "_validate", lambda *_: next(scores))
        with pytest.raises(StopIteration):
            fitted("stopped")
    assert torch.load(tmp_path / "stopped", weights_only=True)["done"] == 2
    torch.testing.assert_close(fitted("stopped"), expected, rtol=0, atol=0)


@pytest.mark.slow
def test_ica_targets_lack_the_blinks_and_keep_the_back_of_the_head(real_data):
    own = OwnData(ReadOptions())
    own.add_raw(real_data / "eegmmidb/S002R01.edf")
    assert sum(x.shape[2] for x in own.train) == pytest.approx(4 * own.validation[0].shape[2], 0.05)
    clean, artefact = np.concatenate(own.train, axis=2)
    front, back = ([own.channels.index(name)] for name in ("Fp1", "Pz"))
    assert power_kept(clean[front], (clean + artefact)[front], 0.5, 4) < 0.4
    assert power_kept(clean[back], (clean + artefact)[back], 8, 12) > 0.7


def test_xnnpack_takes_every_operator_of_the_shipped_file_and_the_signal_stays_float():
    interpreter = Interpreter(model_content=load_denoiser().network.files["int8.tflite"])
    interpreter.allocate_tensors()
    names = [op["op_name"] for op in interpreter._get_ops_details()]
    assert names.count("DELEGATE") == 1
    assert "QUANTIZE" in names
    assert "TRANSPOSE" not in names
    edges = interpreter.get_input_details() + interpreter.get_output_details()
    assert {edge["dtype"] for edge in edges} == {np.float32}


def test_a_batch_of_heads_gives_each_what_it_would_get_alone():
    torch.manual_seed(0)
    remover, (low, high) = Remover(), 30 * torch.randn(2, 1, 90, 6, 16)
    together = remover(low, high, Past(), Heads([1, 3, 2]))[0]
    alone = remover(low[:, :, 1:4], high[:, :, 1:4], Past(), Heads())[0]
    torch.testing.assert_close(together[:, :, 1:4], alone, rtol=1e-3, atol=1e-3)


def test_the_transform_keeps_power_so_a_loss_on_coefficients_is_one_on_samples():
    samples = np.pad(noise(2, 2560), ((0, 0), (0, 64)))
    assert np.linalg.norm(coefficients(samples)) == pytest.approx(np.linalg.norm(samples), 1e-4)


@pytest.mark.slow
def test_fitting_leaves_no_tensor_behind_on_the_cpu(tmp_path):
    pairs = [np.stack((noise(2, 2560), noise(2, 2560, 9)))]
    for network in (CompactDenoiser(), PublishedDenoiser(("C3", "C4"), 20)):
        examples, path = [network.prepare(pairs[0])], tmp_path / type(network).__name__
        with pretend_gpu():
            assert np.isfinite(fitting.fit(network, examples, pairs, 2, 0, path)).all()
