"""How the denoiser's cost grows, how near it is to this CPU's peak, and a projection for boards.

``python -m benchmarks.scaling`` needs the ``train`` extra, for the network that finds the peak.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from torch import nn

from benchmarks.device.timing import race
from benchmarks.device.workloads import BLOCK_S, DURATION_S, LIVE_BLOCK_S, Job, denoising, reference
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
    """Int8 and float multiply-adds in ten minutes of 19 channels."""
    network, counts = CompactDenoiser(), [0, 0]
    steps = DURATION_S * RATE_HZ // network.method.step
    for name, layer in network.named_modules():
        if isinstance(layer, nn.Linear):
            rows = 1 if ".head_" in name else _CHANNELS
            counts[f".{network.int8_part}." not in name] += steps * rows * layer.weight.numel()
    return counts[0], counts[1]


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


def _projection(counts: tuple[float, float], slowdowns: Sequence[float]) -> Iterator[list[object]]:
    for board, (ghz, *rates) in _BOARDS.items():
        ideal_s = sum(count / (ghz * 1e9 * rate) for count, rate in zip(counts, rates, strict=True))
        yield [board, ideal_s, *(ideal_s * slowdown for slowdown in slowdowns)]


def main() -> None:
    model = load_denoiser()
    cases: list[tuple[int, int, float]] = [(n, 10, BLOCK_S) for n in (2, 4, 8, 16, _CHANNELS, 32)]
    cases += [(_CHANNELS, 1, BLOCK_S), (_CHANNELS, 100, BLOCK_S), (_CHANNELS, 10, 1)]
    cases += [(_CHANNELS, 10, LIVE_BLOCK_S)]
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
    taken_s, live_s = (
        min(times_s[engine, _CHANNELS, 10, block_s] for engine in ENGINES)
        for block_s in (BLOCK_S, LIVE_BLOCK_S)
    )
    ideal_s = counts[0] / rates[0] + counts[1] / rates[1]
    print(f"Published network: {1000 * times_s['published']:.0f} ms.")
    for name, count, rate in zip(("Int8", "Float"), counts, rates, strict=True):
        print(
            f"{name}: {count / 1e9:.2f} G multiply-adds; measured peak {rate / 1e9:.0f} G a second."
        )
    print(f"At those peaks {1000 * ideal_s:.1f} ms; measured {1000 * taken_s:.1f} ms.\n")
    projected = _projection(counts, (taken_s / ideal_s, live_s / ideal_s))
    print_table("Board|At its peak, s|10 s blocks, s|Live blocks, s", projected)


if __name__ == "__main__":
    main()
