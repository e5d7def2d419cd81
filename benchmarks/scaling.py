"""How the denoiser's cost grows, how near it is to this CPU's peak, and a projection for boards.

``python -m benchmarks.scaling`` needs the ``train`` extra, for the network that finds the peak.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import nn

from benchmarks.device.timing import race
from benchmarks.device.workloads import BLOCK_S, DURATION_S, Job, denoising, reference
from benchmarks.support.tables import print_table
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.inference.engines import ENGINES, Engine, Network
from device_runtime.stream import RATE_HZ
from export.convert import convert
from training.denoising.networks import ChannelsLast, CompactDenoiser

_CHANNELS = 19
# One core: GHz, and multiply-adds a cycle in int8 and float32. The A72 has no dot product.
_BOARDS = {
    "Raspberry Pi 4 (Cortex-A72)": (1.8, 8, 4),
    "Raspberry Pi 5 (Cortex-A76)": (2.4, 32, 8),
    "Jetson Orin Nano (Cortex-A78AE), CPU": (1.5, 32, 8),
}


def operations() -> tuple[float, float]:
    """Int8 and float multiply-adds in ten minutes of 19 channels, repeated context included."""
    network, counts = CompactDenoiser(), []
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d):
            taps = layer.weight[0].numel()
            layer.register_forward_hook(lambda _, __, out, n=taps: counts.append(out.numel() * n))
    method = network.method
    steps = BLOCK_S * RATE_HZ // method.step + method.steps_behind + method.steps_ahead
    network.core(torch.zeros(1, _CHANNELS, steps, method.step))
    transform = (method.analysis.size + method.synthesis.size) / method.hop
    return sum(counts) * DURATION_S / BLOCK_S, transform * _CHANNELS * DURATION_S * RATE_HZ


def peaks() -> tuple[float, float]:
    """Int8 and float multiply-adds a second, of wide convolutions on the better engine."""
    layers, width, rows = 8, 512, 256
    dense = ChannelsLast(*(nn.Conv2d(width, width, 1) for _ in range(layers)))
    batch = np.random.default_rng(0).normal(size=(1, 1, rows, width)).astype(np.float32)
    network = Network(convert(dense, batch))
    engines = [Engine(name, 1, precision) for name in ENGINES for precision in ("int8", "float")]
    sessions = {engine: engine.load(network, batch.shape) for engine in engines}
    times_s = race({e: partial(s, batch) for e, s in sessions.items()}, 50, 10)
    int8_s, float_s = (
        min(taken_s for engine, taken_s in times_s.items() if engine.precision == precision)
        for precision in ("int8", "float")
    )
    return layers * width**2 * rows / int8_s, layers * width**2 * rows / float_s


def _projection(counts: tuple[float, float], efficiency: float) -> Iterator[list[object]]:
    for board, (ghz, *rates) in _BOARDS.items():
        ideal_s = sum(count / (ghz * 1e9 * rate) for count, rate in zip(counts, rates, strict=True))
        yield [board, ideal_s, ideal_s / efficiency]


def main() -> None:
    model = load_denoiser()
    cases: list[tuple[int, int, float]] = [(n, 10, BLOCK_S) for n in (2, 4, 8, 16, _CHANNELS, 32)]
    cases += [(_CHANNELS, 1, BLOCK_S), (_CHANNELS, 100, BLOCK_S), (_CHANNELS, 10, 1)]
    cases += [(_CHANNELS, 10, 0.25)]
    jobs: dict[object, Job] = {
        (e, *case): denoising(model, Engine(e), *case) for case in cases for e in ENGINES
    }
    times_s = race(jobs | {"published": reference()}, rounds=9, budget_s=30)
    print_table(
        "Channels|Minutes|Block, s|" + "|".join(f"{name}, ms" for name in ENGINES),
        ([*map(str, case), *(1000 * times_s[(e, *case)] for e in ENGINES)] for case in cases),
        digits=1,
    )
    counts, rates = operations(), peaks()
    taken_s = min(times_s[engine, _CHANNELS, 10, BLOCK_S] for engine in ENGINES)
    ideal_s = counts[0] / rates[0] + counts[1] / rates[1]
    print(f"Published network: {1000 * times_s['published']:.0f} ms.")
    for name, count, rate in zip(("Int8", "Float"), counts, rates, strict=True):
        print(
            f"{name}: {count / 1e9:.2f} G multiply-adds; measured peak {rate / 1e9:.0f} G a second."
        )
    print(f"At those peaks {1000 * ideal_s:.1f} ms; measured {1000 * taken_s:.1f} ms.\n")
    print_table("Board|At its peak, s|Projected, s", _projection(counts, ideal_s / taken_s))


if __name__ == "__main__":
    main()
