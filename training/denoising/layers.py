"""Layers that stream. Tensors have shape (1, steps, rows, features), and a row is a channel.

A TFLite file must take any number of steps and channels, so no operator in it may hold a shape.
Each layer is therefore a convolution or a pool when it is exported, and whatever PyTorch runs
fastest when it is fitted. Export checks the one against the other.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from device_runtime.dsp.denoiser_model import LONGEST_CALL


def _to_onnx() -> bool:
    return bool(torch.jit.is_tracing())  # type: ignore[attr-defined, no-untyped-call]


def _exporting() -> bool:
    return _to_onnx() or torch.compiler.is_exporting()


def _as_image(operator: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return operator(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


def _each_feature(x: Tensor, taps: Tensor, spacing: int = 1) -> Tensor:
    """Filter along time, with ``taps`` of shape (features, taps)."""
    kernel = taps[:, None, :, None]
    return _as_image(lambda i: functional.conv2d(i, kernel, None, 1, 0, (spacing, 1), len(taps)), x)


class Past:
    """The state of one call: the last steps of each line that a layer looks back on.

    Attributes:
        lines: Each line so far, with this call's steps added. The next call is given their ends.
        shapes: Steps, rows and features of what each was given.
    """

    def __init__(self, given: Sequence[Tensor] = ()) -> None:
        self._given = given
        self.lines: list[Tensor] = []
        self.shapes: list[tuple[int, ...]] = []

    def peek(self, x: Tensor, steps: int) -> Tensor:
        """The past of the next line, which is silence if none was given."""
        if self._given:
            return self._given[len(self.lines)]
        return x.new_zeros(1, steps, *x.shape[2:])

    def extend(self, x: Tensor, steps: int) -> Tensor:
        """``x`` after its own last ``steps``."""
        self.lines.append(torch.cat((self.peek(x, steps), x), dim=1))
        self.shapes.append((steps, *x.shape[2:]))
        return self.lines[-1]


class Dense(nn.Linear):
    """Mixes the features of ``taps`` steps that lie ``spacing`` apart. It pads nothing."""

    def __init__(
        self, inputs: int, outputs: int, taps: int = 1, spacing: int = 1, *, bias: bool = True
    ) -> None:
        super().__init__(inputs * taps, outputs, bias)
        self.taps, self.spacing = taps, spacing
        self.reach = (taps - 1) * spacing

    def forward(self, input: Tensor) -> Tensor:
        if _exporting():
            kernel = self.weight.unflatten(1, (self.taps, -1)).transpose(1, 2)[..., None]
            spacing = self.spacing, 1
            return _as_image(
                lambda x: functional.conv2d(x, kernel, self.bias, 1, 0, spacing), input
            )
        return self._multiply(input)

    def _multiply(self, x: Tensor) -> Tensor:
        if self.taps > 1:
            starts = range(0, self.reach + 1, self.spacing)
            x = torch.cat([x[:, start : start - self.reach or None] for start in starts], dim=3)
        return super().forward(x)


class Product(Dense):
    """One that stays in float, on each channel. ONNX Runtime is quicker without a convolution."""

    def forward(self, input: Tensor) -> Tensor:
        return self._multiply(input) if _to_onnx() else super().forward(input)


class Fixed(Product):
    """A matrix, shape (inputs, outputs), that is not learnt."""

    def __init__(self, matrix: Tensor) -> None:
        super().__init__(len(matrix), matrix.shape[1], bias=False)
        self.weight = nn.Parameter(matrix.T.contiguous(), requires_grad=False)


class Delay(nn.Module):
    """From a line with ``kept`` steps of past, the steps of ``lag`` ago."""

    taps: Tensor

    def __init__(self, features: int, kept: int, lag: int) -> None:
        super().__init__()
        self._first, self._lag = kept - lag, lag
        self.register_buffer("taps", torch.eye(kept + 1)[[self._first] * features], False)

    def forward(self, line: Tensor) -> Tensor:
        if _exporting() and not _to_onnx():
            return _each_feature(line, self.taps)
        return line[:, self._first : -self._lag]


class RunningMeans(nn.Module):
    """Running means: half of them over ten seconds, and half fading over a minute.

    The fading ones feed back on their value of `LONGEST_CALL` steps ago, which no call can reach.
    So nothing in the file loops, and the length of a call does not change the rounding.
    A ``spacing`` leaves steps out of the means, which is far quicker on many channels.
    """

    _FADE = 0.65
    taps: Tensor
    mean: Tensor

    def __init__(self, features: int, spacing: int = 1) -> None:
        super().__init__()
        self._spacing, count = spacing, LONGEST_CALL // spacing + 1
        self.register_buffer("mean", torch.full((features, count), 1 / count), False)
        fade = torch.tensor((0, self._FADE)).repeat_interleave(features // 2)
        self.register_buffer("taps", torch.stack((fade, 1 - fade), dim=1), False)

    def forward(self, x: Tensor, past: Past) -> Tensor:
        lag, before = LONGEST_CALL, past.peek(x, LONGEST_CALL)
        if _exporting():
            line = past.extend(_each_feature(torch.cat((before, x), dim=1), self.taps, lag), lag)
            if self._spacing > 1:
                return _each_feature(line, self.mean, self._spacing)
            return _as_image(lambda i: functional.avg_pool2d(i, (lag + 1, 1), 1), line)
        parts = [before]
        for part in (x * self.taps[:, 1]).split(lag, dim=1):
            parts.append(torch.addcmul(part, parts[-1][:, : part.shape[1]], self.taps[:, 0]))
        line, steps = past.extend(torch.cat(parts[1:], dim=1), lag), x.shape[1]
        later = torch.arange(steps + lag, device=x.device)
        counted = (later - later[:steps, None]) % self._spacing == 0
        means = counted.triu().tril(lag) * self.mean[0, 0]
        return (means @ line.reshape(steps + lag, -1)).view_as(x)


class Heads:
    """Which rows belong together. A device has one head; a batch has many, of any sizes."""

    def __init__(self, channels: Sequence[int] = (), device: torch.device | None = None) -> None:
        self._members = self._weights = None
        if channels:
            members = torch.eye(len(channels)).repeat_interleave(torch.tensor(channels), 0)
            self._members = members.to(device)
            self._weights = (self._members / self._members.sum(dim=0)).T.contiguous()

    def mean(self, x: Tensor) -> Tensor:
        """A row for each head."""
        if _to_onnx():  # Its ReduceMean adds in another order when a call has only one step.
            return x.cumsum(dim=2)[:, :, -1:] / x.shape[2]
        if self._weights is None:
            return x.mean(dim=2, keepdim=True)
        return torch.bmm(self._weights.expand(x.shape[1], -1, -1), x[0])[None]

    def spread(self, x: Tensor) -> Tensor:
        """Each head's row for each of its channels, or one that broadcasts to them."""
        if self._members is None:
            return x
        return torch.bmm(self._members.expand(x.shape[1], -1, -1), x[0])[None]
