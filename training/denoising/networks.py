"""The two denoisers, and how each is fed and fitted. Each maps noisy µV to clean µV."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.optim import AdamW, Optimizer

from device_runtime.dsp.denoiser_model import LONGEST_CALL, Line, Stateful, Waveform
from device_runtime.stream import RATE_HZ, Samples
from training.denoising import lapped
from training.denoising.compact import STEPS_AHEAD, UNIT_UV, Remover, Stream
from training.denoising.draws import Rng
from training.denoising.lapped import HOP, LOW, STEP
from training.denoising.layers import Heads, Past
from training.denoising.loss import cautious_loss, waveform_loss
from training.denoising.muon import Muon
from training.devices import to_device

Example = NDArray[np.float16]
"""A pair of clean EEG and artefact, in the form that its network learns from."""
_FLOAT16_MAX = 60_000


class DenoiserNetwork(nn.Module):
    """What fitting and export need of a denoiser. Calling it cleans shape (channels, samples).

    Attributes:
        core: The part that is exported.
        int8_part: The submodule of that which may run in int8, if not all.
    """

    core: nn.Module
    int8_part: str | None = None

    @property
    def method(self) -> Stateful | Waveform:
        """What the runtime must do around the core."""
        raise NotImplementedError

    def core_inputs(self, noisy_uv: Samples) -> list[Samples]:
        """What the runtime might give the core in one call."""
        raise NotImplementedError

    def prepare(self, pair: Samples) -> Example:
        """From shape (2, channels, samples)."""
        raise NotImplementedError

    def optimisers(self) -> list[Optimizer]:
        """With their peak learning rates."""
        raise NotImplementedError

    def loss(self, examples: Sequence[Example], rng: Rng) -> Tensor:
        """Of one batch, which it draws from these."""
        raise NotImplementedError


def _halved(values: Samples) -> Example:
    return values.clip(-_FLOAT16_MAX, _FLOAT16_MAX).astype(np.float16)


def _gains(count: int, rng: Rng) -> Samples:
    """Shape (2, count). Either part of a pair may have either sign, and any size near its own."""
    gains = rng.choice((-1, 1), (2, count)) * rng.lognormal(0, ((0.15,), (0.25,)), (2, count))
    return np.asarray(gains, np.float32)


class CompactDenoiser(DenoiserNetwork):
    """A `Remover`. It is fitted on coefficients, since the transform keeps the size of an error."""

    core: Stream
    int8_part = "judge"
    _BATCH_CHANNELS = 32

    def __init__(self) -> None:
        super().__init__()
        self.core = Stream(Remover())

    @property
    def method(self) -> Stateful:
        ahead, due = map(torch.from_numpy, _steps(np.zeros((2, STEP), np.float32)))
        self.core.run(ahead, due, past := Past())
        lines = tuple(Line(steps, features, rows > 1) for steps, rows, features in past.shapes)
        return Stateful(STEP, HOP, _DELAY, lines)

    def core_inputs(self, noisy_uv: Samples) -> list[Samples]:
        inputs, past = _steps(noisy_uv), Past()
        ahead, due = (torch.from_numpy(x[:, :-LONGEST_CALL]) for x in inputs)
        self.core.run(ahead, due, past)
        ends = [line[:, -shape[0] :] for line, shape in zip(past.lines, past.shapes, strict=True)]
        return [x[:, -LONGEST_CALL:] for x in inputs] + [end.numpy() for end in ends]

    def prepare(self, pair: Samples) -> Example:
        """Shape (2, steps, channels, 33): what the network sees, then the norm of the rest."""
        seen, rest = np.split(lapped.coefficients(pair) / np.float32(UNIT_UV), [2 * LOW], axis=-1)
        joined = np.concatenate((seen, np.linalg.norm(rest, axis=-1, keepdims=True)), axis=-1)
        return _halved(joined.swapaxes(1, 2))

    def optimisers(self) -> list[Optimizer]:
        remover = self.core.remover
        layers = [remover.judge, remover.gate_own, remover.gate_narrow]
        matrices = [p for layer in layers for p in layer.parameters() if p.ndim == 2]
        rest = [p for p in remover.parameters() if not any(p is matrix for matrix in matrices)]
        return [Muon(matrices, 6e-3, 0.03), AdamW(rest, 3e-3, (0.9, 0.98), weight_decay=0)]

    def loss(self, examples: Sequence[Example], rng: Rng) -> Tensor:
        batch: list[Example] = []
        while sum(counts := [example.shape[2] for example in batch]) < self._BATCH_CHANNELS:
            batch.append(examples[int(rng.integers(len(examples)))])
        steps = max(example.shape[1] for example in batch)
        whole = np.zeros((2, steps, sum(counts), 2 * LOW + 1), np.float16)
        for example, stop in zip(batch, np.cumsum(counts), strict=True):
            whole[:, : example.shape[1], stop - example.shape[2] : stop] = example
        gains = _gains(len(batch), rng).repeat(counts, axis=1)[:, None, :, None]
        clean, artefact = (to_device(whole).float() * to_device(gains)).split(1)
        heads = Heads(counts, clean.device)
        low, high = (clean[..., k : k + LOW] + artefact[..., k : k + LOW] for k in (0, LOW))
        found = [x[:, STEPS_AHEAD:] for x in self.core.remover(low, high, Past(), heads)[:2]]
        targets = clean[:, :-STEPS_AHEAD], artefact[:, :-STEPS_AHEAD]
        return cautious_loss(found[0], found[1], *targets, heads).sum() / 64

    def forward(self, noisy_uv: Samples) -> Samples:
        ahead, due = map(to_device, _steps(np.pad(noisy_uv, ((0, 0), (0, _DELAY + STEP)))))
        clean = self.core.run(ahead, due, Past())[0].transpose(0, 1).flatten(1)
        return clean[:, _DELAY : _DELAY + noisy_uv.shape[1]].cpu().numpy()


_DELAY = STEPS_AHEAD * STEP + HOP


def _steps(samples: Samples) -> list[Samples]:
    """The first two inputs of a `Stream`."""
    ahead = lapped.windows(samples)
    due = np.pad(ahead[..., :STEP], ((0, 0), (STEPS_AHEAD, 0), (0, 0)))[:, :-STEPS_AHEAD]
    return [x.swapaxes(0, 1)[None].copy() for x in (ahead, due)]


class _Conv(nn.Conv2d):
    """Along time only, but 2-D, since the engines run that faster than 1-D."""

    def __init__(self, inputs: int, outputs: int, taps: int = 1) -> None:
        super().__init__(inputs, outputs, (1, taps), padding=(0, taps // 2))


class ChannelsLast(nn.Sequential):
    """Layers that take and give the engines' layout, so that no transpose is left in a file."""

    def forward(self, input: Tensor) -> Tensor:
        x = input.permute(0, 3, 1, 2)
        for layer in self:
            x = layer(x)
        return x.permute(0, 2, 3, 1)


class PublishedDenoiser(DenoiserNetwork):
    """Lopes's network, for one fixed montage: three blocks of three convolutions, and one back.

    The text allows one activation a block or one a layer. We take the stronger: one a layer.
    """

    _CROP, _BATCH = RATE_HZ, 16  # It sees only 21 samples, so short examples teach it the most.

    def __init__(self, channels: Sequence[str], scale_uv: float) -> None:
        super().__init__()
        widths = [len(channels), 32, 32, 32, 64, 64, 64, 128, 128, 128]
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise(widths):
            layers += [_Conv(inputs, outputs, taps=3), nn.LeakyReLU(0.2)]
            nn.init.kaiming_normal_(layers[-2].get_parameter("weight"), a=0.2)
        self.core = ChannelsLast(*layers, _Conv(widths[-1], len(channels), taps=3))
        self._method = Waveform(tuple(channels), scale_uv, reach=len(widths))
        self._half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16"))

    @property
    def method(self) -> Waveform:
        return self._method

    def core_inputs(self, noisy_uv: Samples) -> list[Samples]:
        scaled = noisy_uv[:, -10 * RATE_HZ :] / np.float32(self.method.scale_uv)
        return [np.ascontiguousarray(scaled.T[None, None])]

    def prepare(self, pair: Samples) -> Example:
        return _halved(pair)

    def optimisers(self) -> list[Optimizer]:
        return [AdamW(self.parameters(), 1.2e-3, (0.9, 0.98), weight_decay=0.01)]

    def loss(self, examples: Sequence[Example], rng: Rng) -> Tensor:
        chosen = [examples[index] for index in rng.integers(len(examples), size=self._BATCH)]
        crops = [
            x[..., rng.integers(x.shape[2] - self._CROP + 1) :][..., : self._CROP] for x in chosen
        ]
        gains = _gains(len(crops), rng)[..., None, None]
        clean, artefact = to_device(np.stack(crops, axis=1) * gains)
        with torch.autocast("cpu", torch.bfloat16, enabled=self._half_precision):
            estimate = self.clean_batch(clean + artefact)
        return waveform_loss(estimate, clean).mean()

    def forward(self, noisy_uv: Samples) -> Samples:
        return self.clean_batch(to_device(noisy_uv[None]))[0].cpu().numpy()

    def clean_batch(self, noisy_uv: Tensor) -> Tensor:
        """Shape (batch, channels, samples)."""
        scaled = (noisy_uv / self.method.scale_uv).transpose(1, 2)[:, None].contiguous()
        clean: Tensor = self.core(scaled)[:, 0].transpose(1, 2).float() * self.method.scale_uv
        return clean
