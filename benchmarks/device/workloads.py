"""The jobs that `bench` times. Their EEG is simulated, and made before the clock starts."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from device_runtime.advisor import Advisor
from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import Denoiser, DenoiserModel
from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine, Network
from device_runtime.recordings import EdfSignal, EdfWriter
from device_runtime.stream import RATE_HZ, Block, Samples, StreamInfo
from training.denoising.head import ELECTRODES
from training.simulation import SimulatedPatient

BLOCK_S = 10
LIVE_BLOCK_S = 0.25
DURATION_S = 600
SOURCE_RATE_HZ = 250
"""A Cyton's, so that the resampler has work to do."""
PUBLISHED = Path(__file__).parent / "published.onnx"
"""The published network for 19 channels in float32, as `train-denoiser` exports it."""

Job = Callable[[], None]


@cache
def simulated_eeg(channels: tuple[str, ...], rate_hz: int) -> tuple[StreamInfo, Samples]:
    """Ten minutes, shape (channels, samples)."""
    patient = SimulatedPatient(seizures=0, channels=channels, preictal="none", rate_hz=rate_hz)
    parts = []
    for block in patient.blocks():
        parts.append(block.samples_uv)
        if block.end >= DURATION_S * rate_hz:
            break
    return patient.info, np.hstack(parts)[:, : DURATION_S * rate_hz]


@cache
def filtered_blocks(count: int, block_s: float = BLOCK_S) -> Sequence[Samples]:
    """Ten minutes as they reach the denoiser. Beyond 19 channels, they repeat."""
    info, raw = simulated_eeg(ELECTRODES, RATE_HZ)
    samples = clean_array(raw, info)[np.arange(count) % len(raw)]
    return [part.copy() for part in np.split(samples, int(DURATION_S / block_s), axis=1)]


def denoising(
    model: DenoiserModel,
    engine: Engine,
    channels: int = len(ELECTRODES),
    minutes: int = 10,
    block_s: float = BLOCK_S,
) -> Job:
    """The whole denoising stage, streamed: transform, network, subtraction and buffering."""
    blocks = filtered_blocks(channels, block_s)
    stage = Denoiser(model, (ELECTRODES * 2)[:channels], engine)

    def job() -> None:
        for index in range(int(minutes * 60 / block_s)):
            stage.push(blocks[index % len(blocks)])
        stage.finish()

    return job


def reference() -> Job:
    """The published network alone, with its input already scaled and laid out, to its advantage."""
    blocks = [
        np.array(block.T[None, None] / 50, np.float32, order="C")
        for block in filtered_blocks(len(ELECTRODES))
    ]
    network = Network({"float.onnx": PUBLISHED.read_bytes()}, "float")
    session = Engine("onnx").load(network, blocks[0].shape)

    def job() -> None:
        for block in blocks:
            session(block)

    return job


def source_for(bundle: Bundle) -> tuple[StreamInfo, Samples]:
    """Ten raw minutes that fit a bundle. Only the number of channels matters to speed."""
    rate_hz = RATE_HZ if bundle.model.bandwidth_hz > SOURCE_RATE_HZ / 2 else SOURCE_RATE_HZ
    info, raw = simulated_eeg(ELECTRODES, rate_hz)
    samples = raw[np.arange(len(bundle.channels)) % len(raw)]
    return StreamInfo(bundle.channels, rate_hz, info.mains_hz), samples


def write_source(bundle: Bundle, path: Path, repeats: int = 1) -> None:
    """The same as a BDF file, with a Cyton's range."""
    info, samples = source_for(bundle)
    signals = [EdfSignal(name, info.rate_hz, -187_500, 187_500) for name in info.channels]
    with EdfWriter(path, signals, None, bdf=True) as writer:
        for _ in range(repeats):
            writer.write(samples)


def whole_chain(bundle: Bundle | None, engine: Engine, block_s: float = BLOCK_S) -> Job:
    """Ten minutes from raw samples to events. With no bundle, of 19 channels."""
    info, samples = source_for(bundle) if bundle else simulated_eeg(ELECTRODES, SOURCE_RATE_HZ)
    advisor = Advisor(bundle, info, engine=engine)
    parts = np.array_split(samples, int(DURATION_S / block_s), axis=1)
    position = 0

    def job() -> None:
        nonlocal position
        for part in parts:
            advisor.push(Block(position, part))
            position += part.shape[1]

    return job
