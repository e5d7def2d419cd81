import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from device_runtime.dsp.denoiser import Denoiser, load_denoiser
from device_runtime.inference.engines import ENGINES, Engine
from tests.support.streams import chunkings, cut, noise, through
from training.denoising.metrics import rrmse

MODEL = load_denoiser()


def denoiser(channels, engine="tflite", precision=None):
    return Denoiser(MODEL, ["C3"] * channels, Engine(engine, precision=precision))


def with_muscle(clean):
    noisy = clean.copy()
    burst = np.random.default_rng(1).normal(0, 150, (len(clean), 512))
    sections = signal.butter(4, [30, 90], "bandpass", fs=256, output="sos")
    noisy[:, 1500:2012] += signal.sosfilt(sections, burst) * np.hanning(512)
    return noisy


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=15)
@given(sizes=chunkings)
def test_chunking_changes_no_bit_so_there_are_no_seams(engine, sizes):
    samples, stage = with_muscle(noise(3, 6001)), denoiser(3, engine)
    np.testing.assert_array_equal(through(stage, samples, sizes), through(stage, samples))


def test_every_sample_comes_out_within_a_second():
    stage, produced = denoiser(1), 0
    for block in cut(noise(1, 1500), [1]):
        produced += stage.push(block.samples_uv).shape[1]
        assert block.end - produced <= 256


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("channels", [1, 2, 19, 32])
def test_removes_a_burst_from_any_number_of_channels_and_stays_aligned(engine, channels):
    clean = noise(channels, 4000)
    noisy = with_muscle(clean)
    assert rrmse(through(denoiser(channels, engine), noisy), clean) < 0.5 * rrmse(noisy, clean)


def test_all_four_files_agree():
    noisy = with_muscle(noise(4, 4000))
    expected = through(denoiser(4, "onnx", "float"), noisy)
    assert rrmse(through(denoiser(4, "tflite", "float"), noisy), expected) < 1e-4
    for engine in ENGINES:
        assert 0 < rrmse(through(denoiser(4, engine, "int8"), noisy), expected) < 0.08


def test_the_shipped_files_deploy_in_int8_and_are_small():
    assert MODEL.network.precision == "int8"
    assert all(len(MODEL.network.files[f"int8.{engine}"]) <= 150_000 for engine in ENGINES)
