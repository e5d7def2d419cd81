import json

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from ai_edge_litert.interpreter import Interpreter

from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.recordings import EdfSignal, EdfWriter, ReadOptions
from export import denoiser as exporting
from seizure_advisor.cli import main
from tests.support.streams import noise
from training.denoising import fit as fitting
from training.denoising.examples import Examples, mixed_pairs
from training.denoising.head import ELECTRODES
from training.denoising.metrics import power_kept
from training.denoising.networks import CompactDenoiser, PublishedDenoiser
from training.denoising.own_data import OwnData


def write(path, samples):
    with EdfWriter(path, [EdfSignal(n, 256, -2000, 2000) for n in ("C3", "C4")], None) as writer:
        writer.write(samples)
    return str(path)


@pytest.fixture
def pair(tmp_path):
    clean = noise(2, 100 * 256)
    whine = 80 * np.sin(2 * np.pi * 80 * np.arange(clean.shape[1]) / 256)
    return write(tmp_path / "noisy.edf", clean + whine), write(tmp_path / "clean.edf", clean)


def train(capsys, out, *flags):
    assert main(["train-denoiser", "--out", str(out), "--json", "--mains", "50", *flags]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_users_pairs_train_a_denoiser_that_denoise_takes(pair, tmp_path, capsys, caplog):
    out = tmp_path / "own.denoiser"
    card = train(capsys, out, "--pair", *pair, "--steps", "120")
    assert card["validation_rrmse"][-1] < 0.5
    assert card["precision"] == "int8"
    assert "erases" in caplog.text
    assert main(["denoise", pair[0], str(tmp_path / "out.edf"), "--denoiser", str(out)]) == 0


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


def test_a_stopped_fit_resumes_to_the_same_weights(tmp_path, monkeypatch):
    examples = Examples([np.stack((noise(2, 2560, n), noise(2, 2560, n + 9))) for n in range(3)])
    monkeypatch.setattr(fitting, "_CHECKPOINT_STEPS", 2)

    def fitted(name):
        torch.manual_seed(0)
        network = CompactDenoiser()
        fitting.fit(network, examples, examples, 5, 0, tmp_path / name)
        return network.state_dict()

    expected, scores = fitted("whole"), iter([1.0] * 3)
    with monkeypatch.context() as patch:
        patch.setattr(fitting, "_validate", lambda *_: next(scores))
        with pytest.raises(StopIteration):
            fitted("stopped")
    assert torch.load(tmp_path / "stopped", weights_only=True)["done"] == 2
    torch.testing.assert_close(fitted("stopped"), expected, rtol=0, atol=0)


def test_ica_targets_lack_the_blinks_and_keep_the_back_of_the_head(real_data):
    own = OwnData(ReadOptions())
    own.add_raw(real_data / "eegmmidb/S002R01.edf")
    assert (len(own.train), len(own.validation)) == (5, 1)
    clean, artefact = np.concatenate(own.train, axis=2)
    front, back = ([own.channels.index(name)] for name in ("Fp1", "Pz"))
    assert power_kept(clean[front], (clean + artefact)[front], 0.5, 4) < 0.4
    assert power_kept(clean[back], (clean + artefact)[back], 8, 12) > 0.7


def test_mixtures_draw_on_their_own_people_only_and_follow_their_seed():
    from training.denoising.corpus import Corpus

    def material(rows, value):
        return [noise(rows, 20 * 256) * np.float32(value)]

    rows = {"clean": 19, "gamma": 19, "blinking": 38, "split_seizure": 38, "bipolar_seizure": 2}
    rows |= dict.fromkeys(("eye", "muscle", "heart"), 1)
    people = {"PN00": 1, "PN03": np.nan, "PN16": np.nan}
    corpus = Corpus(
        {k: {who: material(n, v) for who, v in people.items()} for k, n in rows.items()}
    )
    first, second = (
        list(mixed_pairs(corpus.part("train"), 60, 0, None, augment=True)) for _ in range(2)
    )
    assert {pair.shape[1] for pair in first} == {1, 2, 4, 8, 19}
    assert all(np.isfinite(a).all() and (a == b).all() for a, b in zip(first, second, strict=True))


def test_xnnpack_takes_every_operator_of_the_shipped_file_and_all_are_int8():
    interpreter = Interpreter(model_content=load_denoiser().network.files["int8.tflite"])
    interpreter.allocate_tensors()
    *operators, delegate = interpreter._get_ops_details()
    assert [op["op_name"] for op in (*operators, delegate)].count("DELEGATE") == 1
    assert interpreter.get_input_details()[0]["index"] in delegate["inputs"]
    assert interpreter.get_output_details()[0]["index"] in delegate["outputs"]
    types = {tensor["index"]: tensor["dtype"] for tensor in interpreter.get_tensor_details()}
    assert {types[op["outputs"][0]] for op in operators[:-1]} == {np.int8}
    assert "TRANSPOSE" not in [op["op_name"] for op in operators]


def test_onnx_runtime_keeps_the_shipped_file_in_int8_and_in_one_layout(tmp_path):
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(tmp_path / "run.onnx")
    options.add_session_config_entry("session.enable_quant_qdq_cleanup", "1")
    onnxruntime.InferenceSession(load_denoiser().network.files["int8.onnx"], options)
    first, *inner, last = [node.op_type for node in onnx.load(tmp_path / "run.onnx").graph.node]
    assert (first, last) == ("QuantizeLinear", "DequantizeLinear")
    views = {"Reshape", "Squeeze", "Unsqueeze"}
    assert all(name.startswith("QLinear") or name in views for name in inner)
