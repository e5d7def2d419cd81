"""The layers of the denoiser that ships. They carry their state from call to call."""

import torch
from torch import Tensor, nn

from training.denoising import lapped
from training.denoising.lapped import HOP, LOW, STEP
from training.denoising.layers import Delay, Dense, Fixed, Heads, Past, Product, RunningMeans

STEPS_AHEAD = 2
UNIT_UV = 2.0
"""A coefficient of this size is where the logarithm sets in."""


class Judge(nn.Module):
    """From a step's features to a verdict on each channel, `STEPS_AHEAD` steps late.

    All channels share the weights, so any montage fits. Most weights are in the layers that see the
    whole head, which run once however many channels there are. They see the channels' mean, and
    their RMS, in which a blink on two of nineteen still stands out.
    """

    def __init__(self, width: int, head_width: int) -> None:
        super().__init__()
        self.embed = Dense(3 * LOW, 16)
        self.near = Dense(16, width, taps=2 * STEPS_AHEAD + 1)
        self.note, self.memory = Dense(width, 8), RunningMeans(8, spacing=self.near.taps)
        self.own = Dense(width + 8, width)
        self.head_near = Dense(2 * width, head_width, taps=4, spacing=2)
        self.head_note, self.head_memory = Dense(head_width, 32), RunningMeans(32)
        self.head_mix = Dense(head_width + 32, head_width)
        self.head_thin, self.head_far = Dense(head_width, 32), Dense(32, head_width, 5, spacing=4)
        self.head_deep = Dense(head_width, head_width)
        self.head_out = Dense(head_width, width)

    def forward(self, features: Tensor, past: Past, heads: Heads) -> Tensor:
        near = self.near(past.extend(self.embed(features), self.near.reach)).relu()
        usual = self.memory(self.note(near), past)
        head = heads.spread(self._of_head(near, past, heads))
        verdict: Tensor = self.own(torch.cat((near, usual), dim=3)) + head
        return verdict.relu()

    def _of_head(self, near: Tensor, past: Past, heads: Heads) -> Tensor:
        power = heads.mean(near * near)
        # Of a plain square root, the converter makes a reshape, which holds a shape.
        pooled = torch.cat((heads.mean(near), power * (power + 0.01).rsqrt()), dim=3)
        head = self.head_near(past.extend(pooled, self.head_near.reach)).relu()
        lately = self.head_memory(self.head_note(head), past)
        head = self.head_mix(torch.cat((head, lately), dim=3)).relu()
        head = head + self.head_far(past.extend(self.head_thin(head), self.head_far.reach)).relu()
        shared: Tensor = self.head_out(head + self.head_deep(head).relu())
        return shared


class Remover(nn.Module):
    """The artefact in each coefficient below 32 Hz, and the share of all above that is artefact.

    The artefact is a sum of gated linear views of the signal: each coefficient itself, and
    narrower bands. The signal never passes through the `Judge`, which is the part that runs in
    int8. So it cannot clip, and where the gates are shut the output is the input.
    """

    def __init__(self, width: int = 32, head_width: int = 64) -> None:
        super().__init__()
        self.judge = Judge(width, head_width)
        self.gate_own, self.gate_narrow = Product(width, LOW), Product(width, LOW)
        self.gate_fast = Product(width, 1)
        self.now, self.before = Delay(LOW, 3, STEPS_AHEAD), Delay(LOW, 3, STEPS_AHEAD + 1)
        self.narrow = Product(LOW, LOW, taps=3, bias=False)
        self.widen = Product(LOW, LOW, bias=False)
        self.around = Delay(LOW, 1, 1)
        for gate in (self.gate_own, self.gate_narrow, self.gate_fast):
            nn.init.constant_(gate.bias, -2)
        with torch.no_grad():  # The narrow views start as a DCT of the lowest band.
            n, k = torch.arange(12) + 0.5, torch.arange(LOW)[:, None] * 0.4
            phase = torch.pi * (k * (n - 6) / 8 + torch.arange(LOW)[:, None] % 2 / 2)
            waves = torch.cos(phase) * torch.sin(torch.pi * n / 12) / 3
            self.narrow.weight.mul_(0.1).view(LOW, 3, LOW)[:, :, :4] += waves.view(LOW, 3, 4)
            self.widen.weight.mul_(0.1)[:4] += waves[:, 4:8].T

    def forward(
        self, low: Tensor, high: Tensor, past: Past, heads: Heads
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Takes coefficients in `UNIT_UV`. Also gives ``low`` as it is due, and its line."""
        size = low.abs() + 1
        shape = low * size.rsqrt() * 0.25
        features = torch.cat((size.log() - 2.5, shape, (high.abs() + 1).log() - 0.7), dim=3)
        verdict = self.judge(features, past, heads)
        line = past.extend(low, 3)
        now = self.now(line)
        narrow = self.narrow(self.around(line)) * self.gate_narrow(verdict).sigmoid()
        artefact = now * self.gate_own(verdict).sigmoid() + self.widen(narrow)
        return artefact, self.gate_fast(verdict).sigmoid(), now, line


class Stream(nn.Module):
    """What is exported: samples and the past in, clean samples and the extended past out."""

    def __init__(self, remover: Remover) -> None:
        super().__init__()
        basis = torch.from_numpy(lapped.basis())
        self.remover = remover
        self.low, self.high = (Fixed(part / UNIT_UV) for part in basis.split(LOW, dim=1)[:2])
        tail = torch.cat((basis[STEP:, :LOW], torch.zeros(STEP - HOP, LOW)))
        self.synthesis = Fixed(torch.cat((tail.T, basis[:STEP, :LOW].T)) * UNIT_UV)
        self.previous = Delay(LOW, 1, 1)

    def run(self, ahead: Tensor, due: Tensor, past: Past) -> Tensor:
        """The clean samples. `Stateful` describes the arguments."""
        artefact, fast, now, line = self.remover(self.low(ahead), self.high(ahead), past, Heads())
        earlier = self.previous(past.extend(artefact, 1))
        # The fast share comes off the whole signal, so the part below 32 Hz is put back.
        back = torch.cat((fast * self.remover.before(line) - earlier, fast * now - artefact), dim=3)
        clean: Tensor = due * (1 - fast) + self.synthesis(back)
        return clean

    def forward(self, ahead: Tensor, due: Tensor, *given: Tensor) -> tuple[Tensor, ...]:
        past = Past(given)
        return self.run(ahead, due, past), *past.lines
