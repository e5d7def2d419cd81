"""The two denoisers. Each maps noisy µV, shape (batch, channels, samples), to clean µV."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from device_runtime.dsp.denoiser_model import Masking, Waveform
from device_runtime.stream import RATE_HZ
from training.denoising.loss import cautious_loss, error_loss


class DenoiserNetwork(nn.Module):
    """What fitting and export need of a denoiser.

    Attributes:
        core: The part that is exported.
        crop: Samples in one training example.
        half_precision: Whether fitting may use bfloat16.
    """

    core: nn.Module
    crop: int
    half_precision = False

    @property
    def method(self) -> Masking | Waveform:
        """What the runtime must do around the core."""
        raise NotImplementedError

    def core_input(self, noisy_uv: Tensor) -> Tensor:
        """What the runtime gives the core."""
        raise NotImplementedError

    def batch_size(self, channels: int) -> int:
        """Examples in one step of fitting."""
        raise NotImplementedError

    def parameter_groups(self) -> list[dict[str, Any]]:
        """For AdamW, with their peak learning rates."""
        raise NotImplementedError

    def loss(self, estimate: Tensor, clean: Tensor, noisy: Tensor) -> Tensor:
        """Of each example."""
        return error_loss(estimate, clean)


class _Conv(nn.Conv2d):
    """Along time only, but 2-D, since the engines run that faster than 1-D."""

    def __init__(self, inputs: int, outputs: int, taps: int = 1) -> None:
        super().__init__(inputs, outputs, (1, taps), padding=(0, taps // 2))


class _PastConv(nn.Conv2d):
    """Sees now, a second ago and two seconds ago: what is usual for this signal."""

    SPACING = 4

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, (1, 3), dilation=(1, self.SPACING))

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(functional.pad(input, (2 * self.SPACING, 0)))


def _channel_mean(x: Tensor) -> Tensor:
    """Shape (batch, width, channels, steps) to (batch, width, 1, steps)."""
    if not torch.jit.is_tracing():  # type: ignore[attr-defined, no-untyped-call]
        return x.mean(dim=2, keepdim=True)
    # ONNX Runtime has no int8 mean over one axis, but has a global pool. In its channels-last
    # layout, these reshapes and permutes move nothing.
    columns = x.permute(0, 2, 3, 1).squeeze(0).flatten(1)[None, :, None].permute(0, 3, 1, 2)
    pooled = functional.adaptive_avg_pool2d(columns, 1).permute(0, 2, 3, 1)
    return pooled.reshape(1, 1, -1, int(x.shape[1])).permute(0, 3, 1, 2)


class MaskNetwork(nn.Module):
    """From log magnitudes, shape (batch, channels, steps, 64), to the share of each to remove.

    All channels share the weights, and each also sees a summary of the whole head, so any montage
    fits. The last layer sets a threshold for each coefficient, and the sigmoid of its distance
    from that is a Wiener gain. The layout is the engines' own, so the permutes cost nothing.
    """

    STEP = 64
    STEPS_AHEAD = 2
    STEPS_BEHIND = 2 + 2 * _PastConv.SPACING

    def __init__(self, width: int = 32, head_width: int = 64) -> None:
        super().__init__()
        self.embed = _Conv(self.STEP, width)
        self.near = _Conv(width, width, 3)
        self.far = _PastConv(width, width)
        self.head = nn.Sequential(
            _Conv(width, head_width, 3),
            nn.ReLU(),
            _PastConv(head_width, head_width),
            nn.ReLU(),
            _Conv(head_width, width),
        )
        self.late = _Conv(width, width, 3)
        self.threshold = _Conv(width, self.STEP)
        nn.init.constant_(self.threshold.get_parameter("bias"), -4)

    def forward(self, features: Tensor) -> Tensor:
        x = features.permute(0, 3, 1, 2)
        own = self.embed(x).relu()
        near = self.near(own).relu()
        context = (self.far(near) + self.head(_channel_mean(own))).relu()
        threshold = self.threshold(near + self.late(context).relu())
        return torch.sigmoid(x + threshold).permute(0, 2, 3, 1)


class CompactDenoiser(DenoiserNetwork):
    """Subtracts a share of each coefficient of a learnt lapped transform, which starts as an MDCT.

    The signal itself never passes through the network. So int8 rounds only the shares, EEG of any
    size is safe from clipping, and where the shares are zero the output is exactly the input.
    """

    HOP = 16
    _UNIT_UV = 4.0  # A coefficient of this size is where the logarithm sets in.
    crop = 10 * RATE_HZ

    def __init__(self) -> None:
        super().__init__()
        hop = self.HOP
        n, k = torch.arange(2 * hop)[:, None] + 0.5, torch.arange(hop) + 0.5
        window = torch.sin(torch.pi * n / (2 * hop)) * (2 / hop) ** 0.5
        basis = window * torch.cos(torch.pi / hop * (n + hop / 2) * k)
        self.analysis = nn.Parameter(basis)
        self.synthesis = nn.Parameter(torch.cat((basis[hop:].T, basis[:hop].T)))
        self.core = MaskNetwork()

    @property
    def method(self) -> Masking:
        return Masking(
            self.analysis.detach().numpy() / self._UNIT_UV,
            self.synthesis.detach().numpy() * self._UNIT_UV,
            MaskNetwork.STEP,
            MaskNetwork.STEPS_BEHIND,
            MaskNetwork.STEPS_AHEAD,
        )

    def core_input(self, noisy_uv: Tensor) -> Tensor:
        return (self._coefficients(noisy_uv).abs() + 1).log()

    def batch_size(self, channels: int) -> int:
        return max(4, 64 // channels)

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [
            {"params": self.core.parameters(), "lr": 5e-3, "weight_decay": 0.02},
            {"params": [self.analysis, self.synthesis], "lr": 5e-4, "weight_decay": 0.0},
        ]

    def loss(self, estimate: Tensor, clean: Tensor, noisy: Tensor) -> Tensor:
        return cautious_loss(estimate, clean, noisy)

    def forward(self, noisy_uv: Tensor) -> Tensor:
        coefficients = self._coefficients(noisy_uv)
        shares = self.core((coefficients.abs() + 1).log())
        removed = (coefficients * shares).reshape(*noisy_uv.shape[:2], -1, self.HOP)
        earlier, later = (self.synthesis * self._UNIT_UV).split(self.HOP)
        artefact = (removed @ earlier)[:, :, :-1] + (removed @ later)[:, :, 1:]
        clean: Tensor = noisy_uv - artefact.flatten(2)[..., : noisy_uv.shape[-1]]
        return clean

    def _coefficients(self, noisy_uv: Tensor) -> Tensor:
        padded = functional.pad(noisy_uv, (self.HOP, MaskNetwork.STEP))
        frames = padded.unfold(-1, 2 * self.HOP, self.HOP) @ (self.analysis / self._UNIT_UV)
        return frames.reshape(*noisy_uv.shape[:2], -1, MaskNetwork.STEP)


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

    crop = RATE_HZ  # It sees only 21 samples, so many short examples teach it the most.

    def __init__(self, channels: Sequence[str], scale_uv: float) -> None:
        super().__init__()
        widths = [len(channels), 32, 32, 32, 64, 64, 64, 128, 128, 128]
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise(widths):
            layers += [_Conv(inputs, outputs, taps=3), nn.LeakyReLU(0.2)]
            nn.init.kaiming_normal_(layers[-2].get_parameter("weight"), a=0.2)
        self.core = ChannelsLast(*layers, _Conv(widths[-1], len(channels), taps=3))
        self._method = Waveform(tuple(channels), scale_uv, reach=len(widths))
        self.half_precision = bool(torch.cpu.get_capabilities().get("avx512_bf16"))

    @property
    def method(self) -> Waveform:
        return self._method

    def core_input(self, noisy_uv: Tensor) -> Tensor:
        return (noisy_uv / self.method.scale_uv).transpose(1, 2)[:, None].contiguous()

    def batch_size(self, channels: int) -> int:
        return 16

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": self.parameters(), "lr": 1.2e-3, "weight_decay": 0.01}]

    def forward(self, noisy_uv: Tensor) -> Tensor:
        clean: Tensor = self.core(self.core_input(noisy_uv))
        return clean[:, 0].transpose(1, 2).float() * self.method.scale_uv
