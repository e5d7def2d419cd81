"""LSTMs as TFLite's own operator, in float.

Left alone, litert-torch unrolls an LSTM: the published network's 640 steps would take minutes
to convert for each member, and int8 rounding would build up from step to step.
"""

import copy
from functools import cache
from typing import Any

import torch
from torch import nn

from export.convert import _quiet

_RESET = -1e4  # Closes a gate, whatever else reaches it.


def with_fused_lstms(network: nn.Module) -> nn.Module:
    """A copy for the TFLite converter alone, since its LSTMs cannot run in PyTorch."""
    if not any(map(_can_fuse, network.modules())):
        return network
    with _quiet():
        _register()
    fused = copy.deepcopy(network)
    for parent in list(fused.modules()):
        for name, child in parent.named_children():
            if _can_fuse(child):
                setattr(parent, name, _FusedLstm(child))
    return fused


def _can_fuse(layer: nn.Module) -> bool:
    return isinstance(layer, nn.LSTM) and layer.batch_first and layer.bias and not layer.proj_size


class _FusedLstm(nn.Module):
    """Returns what `nn.LSTM` does from a zero state, except for the last cell state."""

    def __init__(self, lstm: Any) -> None:
        super().__init__()
        suffixes = ("", "_reverse")[: 1 + lstm.bidirectional]
        self.layers = nn.ModuleList(
            nn.ModuleList(_Direction(lstm, f"l{layer}{suffix}") for suffix in suffixes)
            for layer in range(lstm.num_layers)
        )

    def forward(self, steps: torch.Tensor) -> tuple[torch.Tensor, tuple[torch.Tensor, None]]:
        last = []
        for directions in self.layers:
            outputs = []
            for backward, direction in enumerate(directions.children()):
                output = direction(steps.flip(1) if backward else steps)
                last.append(output[:, -1])
                outputs.append(output.flip(1) if backward else output)
            steps = torch.cat(outputs, dim=2)
        return steps, (torch.stack(last), None)


class _Direction(nn.Module):
    """TFLite's operator keeps its state from one call to the next, which a window must not see.

    So it gets one more input and one more step, in which that input closes every gate.
    """

    def __init__(self, lstm: nn.LSTM, suffix: str) -> None:
        super().__init__()
        inward, recurrent, *biases = (
            lstm.get_parameter(f"{kind}_{suffix}").detach()
            for kind in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        inward = nn.functional.pad(inward, (0, 1), value=_RESET)
        # Both order the gates as input, forget, cell, output.
        parts = (*inward.chunk(4), *recurrent.chunk(4), *(biases[0] + biases[1]).chunk(4))
        self.weights = nn.ParameterList(part.clone() for part in parts)

    def forward(self, steps: torch.Tensor) -> torch.Tensor:
        marked = nn.functional.pad(nn.functional.pad(steps, (0, 1)), (0, 0, 1, 0), value=1)
        output: torch.Tensor = torch.ops.seizure_advisor.lstm(marked, list(self.weights))
        return output[:, 1:]


@cache
def _register() -> None:
    from litert_converter.mlir import ir  # type: ignore[import-untyped]
    from litert_torch.backend import lowerings

    torch.library.define("seizure_advisor::lstm", "(Tensor steps, Tensor[] weights) -> Tensor")
    torch.library.register_fake(
        "seizure_advisor::lstm", lambda x, weights: x.new_empty(*x.shape[:2], len(weights[0]))
    )

    def lower(context: Any, steps: Any, weights: list[Any]) -> Any:
        real = ir.F32Type.get()
        batch, length, _ = steps.type.shape
        units = weights[0].type.shape[0]
        state = ir.RankedTensorType.get((batch, units), real)
        zeros = ir.DenseElementsAttr.get_splat(state, ir.FloatAttr.get(real, 0))

        def make(name: str, kind: Any, operands: list[Any], **attributes: Any) -> Any:
            return ir.Operation.create(f"tfl.{name}", [kind], operands, attributes).result

        none = make("no_value", ir.NoneType.get(), [], value=ir.UnitAttr.get())
        states = [make("pseudo_const", state, [], value=zeros) for _ in range(2)]
        # Absent: the peepholes, the projection, and the layer norms.
        operands = [
            steps,
            *weights[:8],
            *[none] * 3,
            *weights[8:],
            none,
            none,
            *states,
            *[none] * 4,
        ]
        return make(
            "unidirectional_sequence_lstm",
            ir.RankedTensorType.get((batch, length, units), real),
            operands,
            fused_activation_function=ir.StringAttr.get("TANH"),
            time_major=ir.BoolAttr.get(False),
        )

    lowerings.lower(torch.ops.seizure_advisor.lstm)(lower)
