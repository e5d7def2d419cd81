"""Beside what a user would otherwise assemble: ``python -m benchmarks.baseline``.

It times whichever of PyTorch (the ``train`` extra) and TensorFlow (the ``tensorflow`` extra) is
installed, on one thread. Their weights are untrained, which changes no timing.
"""

from importlib.util import find_spec

import numpy as np

from benchmarks.device import workloads
from benchmarks.device.timing import race
from benchmarks.device.workloads import BLOCK_S, DURATION_S, Job
from benchmarks.support.tables import print_table
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.dsp.iir import design
from device_runtime.frontends import Feature
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import choose_engine
from device_runtime.stream import RATE_HZ


def scipy_and_pytorch(channels: tuple[str, ...]) -> Job:
    """``sosfilt``, the published denoiser and one CNN-BiLSTM, a window at a time."""
    import torch
    from scipy import signal

    from training.denoising.networks import PublishedDenoiser
    from training.models.cnn_bilstm import CnnBilstm
    from training.prediction.data.inputs import Shape

    torch.set_num_threads(1)
    denoiser = PublishedDenoiser(channels, 50).eval()
    shape = Shape(channels, (Feature("signal"),), BLOCK_S * RATE_HZ, 1, BLOCK_S)
    predictor = CnnBilstm().build(shape).eval()
    info, raw = workloads.simulated_eeg(channels, RATE_HZ)
    sections = design(info.mains_hz)

    def job() -> None:
        state = np.zeros((len(sections), len(channels), 2))
        for window in np.split(raw, DURATION_S // BLOCK_S, axis=1):
            filtered, state = signal.sosfilt(sections, window, zi=state)
            with torch.inference_mode():
                clean = denoiser.clean_batch(torch.from_numpy(filtered).float()[None])
                predictor(clean[:, :, None])

    return job


def tensorflow_denoiser() -> Job:
    """As its authors timed it: Keras, and the ten minutes of 19 channels in one call."""
    import tensorflow as tf

    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    layers = []
    for filters in np.repeat((32, 64, 128), 3).tolist():
        layers += [
            tf.keras.layers.Conv1D(filters, 3, padding="same"),
            tf.keras.layers.LeakyReLU(0.2),
        ]
    model = tf.keras.Sequential([*layers, tf.keras.layers.Conv1D(19, 3, padding="same")])
    batch = np.hstack(workloads.filtered_blocks(19)).T[None] / 50

    def job() -> None:
        model.predict(batch, verbose=0)

    return job


def main() -> None:
    bundle, engine = load_bundle("demo"), choose_engine()
    jobs = {
        "Denoising 19 channels: ours": workloads.denoising(load_denoiser(), engine),
        "Denoising 19 channels: published, ONNX Runtime": workloads.reference(),
    }
    if find_spec("tensorflow"):
        jobs["Denoising 19 channels: published, TensorFlow"] = tensorflow_denoiser()
    jobs["Chain of 8 channels: ours"] = workloads.whole_chain(bundle, engine)
    if find_spec("torch"):
        jobs["Chain of 8 channels: SciPy and PyTorch"] = scipy_and_pytorch(bundle.channels)
    print_table("Ten minutes, one thread|Seconds", race(jobs, 5, 60).items(), digits=4)


if __name__ == "__main__":
    main()
