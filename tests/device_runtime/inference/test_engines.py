import onnxruntime
import pytest

from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import EngineError
from device_runtime.inference import engines
from device_runtime.inference.engines import ENGINES, Engine, Network, choose_engine


@pytest.mark.parametrize("name", ENGINES)
def test_every_failure_is_one_line_of_our_own(name):
    with pytest.raises(EngineError, match=r"^\w+ could not load [^\n]*$"):
        Engine(name).load(Network({f"int8.{name}": b"not a model"}), (1, 2))
    model = load_denoiser()
    shapes = [(1, 1, 2, 80), (1, 1, 2, 63), *(line.shape(2) for line in model.method.lines)]
    with pytest.raises(EngineError, match=r"^\w+ could not (load|run) [^\n]*$"):
        Engine(name).load_stepper(model.network, shapes).run()


def test_the_default_is_whatever_is_installed_and_a_missing_one_names_its_package(monkeypatch):
    monkeypatch.setattr(engines, "_package", {"onnx": "onnxruntime"}.get)
    assert choose_engine().name == "onnx"
    with pytest.raises(EngineError, match="pip install ai-edge-litert"):
        choose_engine("tflite")


def test_a_jetsons_providers_come_first_and_no_remote_one_is_used(monkeypatch):
    names = [f"{name}ExecutionProvider" for name in ("Azure", "Tensorrt", "CUDA", "CPU")]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: names[::-1])
    assert engines.onnx_providers() == names[1:]
