"""One way to run a network, on ONNX Runtime or LiteRT. Only the chosen engine is imported."""

import importlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from device_runtime.errors import EngineError, InputError
from device_runtime.inference.native_output import muted
from device_runtime.stream import Samples

ENGINES = ("tflite", "onnx")
"""Fastest first, as measured in docs/results/benchmarks.md."""
PRECISIONS = ("int8", "float")

Session = Callable[[Samples], Samples]
"""A loaded network with one float32 input of a fixed shape and one float32 output."""

_Loaded = TypeVar("_Loaded")
_Call = TypeVar("_Call", bound=Callable[..., Any])
_MODULES = {"tflite": ("ai_edge_litert", "tflite_runtime"), "onnx": ("onnxruntime",)}
_GPU_PROVIDERS = ("TensorrtExecutionProvider", "CUDAExecutionProvider")
_stepping: WeakValueDictionary[tuple[bytes, int], Any] = WeakValueDictionary()


@dataclass(frozen=True)
class Network:
    """The exported files of one network.

    Attributes:
        files: Contents by variant, such as ``int8.onnx`` and ``float.tflite``.
        precision: The one that export verified and deploys.
    """

    files: Mapping[str, bytes]
    precision: str = "int8"


@dataclass(frozen=True)
class Stepper:
    """A loaded network with state.

    Attributes:
        inputs: What each call reads. They start as zeros, and are the caller's to write.
        run: Returns the first output, which holds until the next call. The others are the state:
            their ends along axis 1 are written to as many of the last inputs.
    """

    inputs: Sequence[Samples]
    run: Callable[[], Samples]


def installed_engines() -> tuple[str, ...]:
    """The engines on this machine, fastest first."""
    return tuple(name for name in ENGINES if _package(name))


@cache  # Finding a package searches the disk.
def _package(engine: str) -> str | None:
    return next(filter(find_spec, _MODULES[engine]), None)


def onnx_providers() -> list[str]:
    """The providers that ONNX Runtime is given: a Jetson's GPU when present, then the CPU."""
    available = _import_onnxruntime().get_available_providers()
    return [name for name in _GPU_PROVIDERS if name in available] + ["CPUExecutionProvider"]


@dataclass(frozen=True)
class Engine:
    """How networks are run.

    Attributes:
        name: ``onnx`` or ``tflite``.
        threads: Threads for each network.
        precision: ``int8`` or ``float``, to override what each network deploys.
    """

    name: str
    threads: int = 1
    precision: str | None = None

    def load(self, network: Network, shape: tuple[int, ...]) -> Session:
        """Prepare ``network`` for inputs of ``shape``. Every failure is an `EngineError`."""
        loader = _load_onnx if self.name == "onnx" else _load_tflite
        return self._guarded(self._open(network, lambda model: loader(model, shape, self.threads)))

    def load_stepper(self, network: Network, shapes: Sequence[tuple[int, ...]]) -> Stepper:
        """The same for a network with state."""
        loader = _step_onnx if self.name == "onnx" else _step_tflite
        stepper = self._open(network, lambda model: loader(model, shapes, self.threads))
        return Stepper(stepper.inputs, self._guarded(stepper.run))

    def _open(self, network: Network, load: Callable[[bytes], _Loaded]) -> _Loaded:
        variant = f"{self.precision or network.precision}.{self.name}"
        if variant not in network.files:
            raise EngineError(f"the model has no {variant} file, only {', '.join(network.files)}")
        try:
            return load(network.files[variant])
        except Exception as error:  # The engines' own errors share no base class.
            raise self._failure("load", error) from error

    def _guarded(self, call: _Call) -> _Call:
        def run(*arrays: Any) -> Any:
            try:
                return call(*arrays)
            except Exception as error:
                raise self._failure("run", error) from error

        return cast(_Call, run)

    def _failure(self, action: str, error: Exception) -> EngineError:
        cause = " ".join(str(error).split())[:200]
        return EngineError(f"{self.name} could not {action} the network ({cause})")


def choose_engine(
    name: str | None = None, *, threads: int = 1, precision: str | None = None
) -> Engine:
    """The named engine, or the fastest one installed."""
    if name is not None and name not in ENGINES:
        raise InputError(f"unknown engine {name!r}: use {' or '.join(ENGINES)}")
    if precision is not None and precision not in PRECISIONS:
        raise InputError(f"unknown precision {precision!r}: use {' or '.join(PRECISIONS)}")
    if threads < 1:
        raise InputError(f"threads must be 1 or more, not {threads}")
    installed = installed_engines()
    if name is None and installed:
        name = installed[0]
    if name is None or name not in installed:
        package = "onnxruntime" if name == "onnx" else "ai-edge-litert"
        raise EngineError(f"the {name or 'tflite'} engine is not installed: pip install {package}")
    return Engine(name, threads, precision)


def _import_onnxruntime() -> Any:
    # A device that holds a patient's EEG reports to nobody.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    return importlib.import_module("onnxruntime")


def _onnx_session(model: bytes, threads: int) -> Any:
    onnxruntime = _import_onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Otherwise a cancelled transpose leaves a round trip through float behind.
    options.add_session_config_entry("session.enable_quant_qdq_cleanup", "1")
    return onnxruntime.InferenceSession(model, options, providers=onnx_providers())


def _load_onnx(model: bytes, shape: tuple[int, ...], threads: int) -> Session:
    session = _onnx_session(model, threads)
    name = session.get_inputs()[0].name
    outputs = [session.get_outputs()[0].name]

    def run(batch: Samples) -> Samples:
        result: Samples = session.run(outputs, {name: batch})[0]
        return result

    return run


def _step_onnx(model: bytes, shapes: Sequence[tuple[int, ...]], threads: int) -> Stepper:
    # A session takes any shape and holds no state, and each further one would cost a megabyte.
    session = _stepping.get((model, threads)) or _onnx_session(model, threads)
    _stepping[model, threads] = session
    inputs = [np.zeros(shape, np.float32) for shape in shapes]
    feed = dict(zip((each.name for each in session.get_inputs()), inputs, strict=True))
    wanted = [each.name for each in session.get_outputs()]
    state = inputs[len(inputs) - len(wanted) + 1 :]

    def run() -> Samples:
        results: list[Samples] = session.run(wanted, feed)
        for past, line in zip(state, results[1:], strict=True):
            past[...] = line[:, -past.shape[1] :]
        return results[0]

    return Stepper(inputs, run)


def _interpreter(model: bytes, shapes: Sequence[tuple[int, ...]], threads: int) -> Any:
    interpreter = importlib.import_module(f"{_package('tflite')}.interpreter").Interpreter(
        model_content=model, num_threads=threads
    )
    for source, shape in zip(interpreter.get_input_details(), shapes, strict=True):
        if tuple(source["shape"]) != shape:
            interpreter.resize_tensor_input(source["index"], shape)
    with muted(2):  # It announces its delegate, in the middle of our own output.
        interpreter.allocate_tensors()
    return interpreter


def _step_tflite(model: bytes, shapes: Sequence[tuple[int, ...]], threads: int) -> Stepper:
    interpreter = _interpreter(model, shapes, threads)
    inputs = [_lasting_view(interpreter, each) for each in interpreter.get_input_details()]
    first, *lines = (_lasting_view(interpreter, each) for each in interpreter.get_output_details())
    for array in inputs:
        array[...] = 0
    state = zip(inputs[len(inputs) - len(lines) :], lines, strict=True)
    ends = [(past, line[:, -past.shape[1] :]) for past, line in state]

    def run() -> Samples:
        interpreter.invoke()
        for past, end in ends:
            past[...] = end
        return first

    return Stepper(inputs, run)


def _lasting_view(interpreter: Any, details: Mapping[str, Any]) -> Samples:
    """A tensor's memory. Asking for each anew would take longer than a live step of the denoiser.

    The interpreter will not run while one of its own views exists, lest it has to move the tensor.
    It moves none that `allocate_tensors` has placed, and ``tensor`` refuses any other.
    """
    layout = interpreter.tensor(details["index"])().__array_interface__
    return np.asarray(SimpleNamespace(__array_interface__=layout, owner=interpreter))


def _load_tflite(model: bytes, shape: tuple[int, ...], threads: int) -> Session:
    interpreter = _interpreter(model, [shape], threads)
    source = interpreter.get_input_details()[0]
    view = interpreter.tensor(source["index"])
    output = interpreter.get_output_details()[0]["index"]

    def run(batch: Samples) -> Samples:
        np.copyto(view(), batch)
        interpreter.invoke()
        result: Samples = interpreter.get_tensor(output)
        return result

    return run
