"""One PyTorch module to float and static int8 files for both engines."""

import contextlib
import io
import logging
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from device_runtime.inference.engines import ENGINES, PRECISIONS
from device_runtime.inference.native_output import muted
from device_runtime.stream import Samples

_OPSET = 17  # JetPack 6's ONNX Runtime and TensorRT read it.
Inputs = Sequence[Samples]


def convert(
    module: torch.nn.Module,
    calibration: Samples,
    *,
    engines: Sequence[str] = ENGINES,
    precisions: Sequence[str] = PRECISIONS,
    free_axes: Sequence[int] = (),
) -> dict[str, bytes]:
    """Export ``module``, which has one float32 input and output, as the files of a `Network`.

    Args:
        module: Put into evaluation mode.
        calibration: Training inputs, shape (examples, ...). The files take shape (1, ...), and
            their int8 ranges are the extremes that these examples reach.
        engines: Which of ``onnx`` and ``tflite`` to write.
        precisions: Which of ``int8`` and ``float`` to write.
        free_axes: Input axes that may have any length when the file is loaded. A TFLite file
            allows that only if no operator holds a shape, as reshapes and slices do.
    """
    examples = [(example,) for example in np.ascontiguousarray(calibration, np.float32)[:, None]]
    return convert_many(module, examples, engines, precisions, free_axes)


def convert_many(
    module: torch.nn.Module,
    examples: Sequence[Inputs],
    engines: Sequence[str] = ENGINES,
    precisions: Sequence[str] = PRECISIONS,
    free_axes: Sequence[int] = (),
    int8_part: str | None = None,
) -> dict[str, bytes]:
    """The same for any number of inputs and outputs.

    ``int8_part`` limits int8 to the convolutions within the submodule of that name.
    """
    module.eval()
    sample = tuple(torch.from_numpy(array.copy()) for array in examples[0])
    files = {}
    with _quiet():
        for engine in engines:
            onnx = engine == "onnx"
            source = _to_onnx(module, sample, free_axes) if onnx else _to_tflite(module, sample)
            if "float" in precisions:
                files[f"float.{engine}"] = source
            if "int8" in precisions:
                quantise = _quantise_onnx if onnx else _quantise_tflite
                files[f"int8.{engine}"] = quantise(source, examples, int8_part)
    return files


def _onnx_names(count: int) -> list[str]:
    return ["input", *(f"input{n}" for n in range(1, count))]


def _to_onnx(
    module: torch.nn.Module, sample: tuple[torch.Tensor, ...], free_axes: Sequence[int]
) -> bytes:
    import onnx
    from onnxscript import optimizer

    buffer, names = io.BytesIO(), _onnx_names(len(sample))
    torch.onnx.export(
        module,
        sample,
        buffer,  # type: ignore[arg-type]
        input_names=names,
        output_names=["output"],
        dynamic_axes={name: {axis: f"{name}_{axis}" for axis in free_axes} for name in names},
        opset_version=_OPSET,
        dynamo=False,  # Many times quicker, and it keeps an LSTM as one operator.
    )
    # With constants folded, padding joins the convolutions instead of running in float.
    model = optimizer.optimize(onnx.load_from_string(buffer.getvalue()))
    for node in model.graph.node:
        node.doc_string = ""  # It can hold a stack trace, with the paths of this machine.
    return bytes(model.SerializeToString())


def _quantise_onnx(model: bytes, examples: Sequence[Inputs], part: str | None) -> bytes:
    import onnx
    from onnxruntime import quantization

    names = _onnx_names(len(examples[0]))

    class Reader(quantization.CalibrationDataReader):  # type: ignore[misc]
        def __init__(self) -> None:
            self._examples = iter(examples)

        def get_next(self) -> dict[str, Samples] | None:
            example = next(self._examples, None)
            return None if example is None else dict(zip(names, example, strict=True))

    with tempfile.TemporaryDirectory() as folder:
        source, folded, result = (Path(folder, f"{n}.onnx") for n in ("float", "folded", "int8"))
        source.write_bytes(model)
        quantization.quant_pre_process(source, folded, skip_symbolic_shape=True)
        convolutions = [n.name for n in onnx.load(folded).graph.node if n.op_type == "Conv"]
        quantization.quantize_static(
            folded,
            result,
            Reader(),
            nodes_to_quantize=part
            and [n for n in convolutions if f"/{part}/" in n and "memory" not in n],
            quant_format=quantization.QuantFormat.QDQ,
            per_channel=True,
            reduce_range=True,  # Full-range weights saturate on x86 without VNNI.
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
        )
        return result.read_bytes()


def _to_tflite(module: torch.nn.Module, sample: tuple[torch.Tensor, ...]) -> bytes:
    import litert_torch

    return bytes(litert_torch.convert(module, sample).model_content())


def _quantise_tflite(model: bytes, examples: Sequence[Inputs], part: str | None) -> bytes:
    from ai_edge_quantizer import calibrator, qtyping, quantizer, recipe, recipe_manager
    from ai_edge_quantizer.utils import qsv_utils

    rules = recipe.static_wi8_ai8()
    if part:
        rules = [rule | {"regex": f"(?i)_{part}/", "operation": "CONV_2D"} for rule in rules]
    job = quantizer.Quantizer(bytearray(model), rules)
    for edge in (qtyping.TFLOperationName.INPUT, qtyping.TFLOperationName.OUTPUT):
        job.update_quantization_recipe(".*", edge, algorithm_key="no_quantize")
    manager = recipe_manager.RecipeManager()
    manager.load_quantization_recipe(job.get_quantization_recipe())
    # The default is a moving average of each example's range, which clips the rare large ones.
    ranges = calibrator.Calibrator(model, num_threads=1, qsv_update_func=qsv_utils.min_max_update)
    named = [{f"args_{n}": array for n, array in enumerate(example)} for example in examples]
    ranges.calibrate({"serving_default": named}, manager)
    quantised = bytes(job.quantize(ranges.get_model_qsvs()).quantized_model)
    return _with_outputs_of(model, quantised) if part else quantised


def _with_outputs_of(source: bytes, quantised: bytes) -> bytes:
    """The quantiser swaps an output that also feeds an int8 layer for its int8 copy. Undo that."""
    from ai_edge_litert.tools import flatbuffer_utils

    before, after = map(flatbuffer_utils.convert_bytearray_to_object, (source, quantised))
    graph, wanted = after.subgraphs[0], before.subgraphs[0]
    indices = {tensor.name: index for index, tensor in enumerate(graph.tensors)}
    floats = [indices[wanted.tensors[index].name] for index in wanted.outputs]
    moved = dict(zip(graph.outputs, floats, strict=True))
    graph.outputs = floats
    for output in after.signatureDefs[0].outputs:
        output.tensorIndex = moved.get(output.tensorIndex, output.tensorIndex)
    return bytes(flatbuffer_utils.convert_object_to_bytearray(after))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hide the converters' chatter, some of it from C++, which would corrupt ``--json``."""
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)
    # Left open: the converters' loggers keep the stream that they saw when imported.
    text = io.StringIO()
    try:
        with (
            muted(1, 2),
            warnings.catch_warnings(),
            contextlib.redirect_stdout(text),
            contextlib.redirect_stderr(text),
        ):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(disabled)
