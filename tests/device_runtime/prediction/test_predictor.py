from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from device_runtime.errors import EngineError
from device_runtime.frontends import FRONT_ENDS, front_end
from device_runtime.inference.bundle import load_bundle
from device_runtime.prediction.predictor import Predictor, probability, probe
from tests.support.patients import plain_windows
from training.prediction.data.inputs import Inputs

MODEL = load_bundle("demo").model


class Recorder:
    """Stands in for an engine, and keeps what the network was given."""

    name, precision, logit = "onnx", None, 0.0

    def load(self, network, shape):
        def run(batch):
            self.seen = batch.copy()
            return np.full((1, 1), self.logit, np.float32)

        return run


def recording_predictor():
    engine = Recorder()
    return Predictor(replace(MODEL, self_test={"int8.onnx": 0}), 10, engine), engine


def noise(*shape, seed=0):
    return 20 * np.random.default_rng(seed).standard_normal(shape, np.float32)


@given(st.lists(st.floats(-30, 30).filter(lambda x: abs(x) > 1e-6), min_size=1, max_size=31))
def test_an_odd_ensemble_decides_by_majority(logits):
    logits = np.array(logits[: len(logits) - 1 + len(logits) % 2])
    assert (probability(logits) >= 0.5) == ((logits > 0).sum() > len(logits) / 2)


def test_one_voter_gives_the_logistic_function():
    assert probability(np.array([[-1000.0], [np.log(3)], [1000.0]])) == pytest.approx([0, 0.75, 1])


@given(st.lists(st.sampled_from(["good", "bad", "missing"]), min_size=1, max_size=20))
def test_the_device_and_training_build_the_same_input_across_bad_and_missing_windows(kinds):
    kinds = np.array([*kinds, "good"])
    signals = noise(len(kinds), 8, 2560)
    predictor, engine = recording_predictor()
    for kind, window_uv in zip(kinds, signals, strict=True):
        predictor.predict(window_uv) if kind == "good" else predictor.skip()

    values = np.stack([front_end("bands").extract(x, 45) for x in signals[kinds == "good"]])
    reported = kinds != "missing"
    t = 10 * np.arange(1, len(kinds) + 1)
    windows = plain_windows(t[reported], kinds[reported] == "good", values)
    expected = Inputs(windows, MODEL.scaling, MODEL.history).read(np.array([reported.sum() - 1]))
    np.testing.assert_array_equal(engine.seen, expected)


def test_a_gap_of_any_length_is_one_call_that_forgets_everything():
    predictor, engine = recording_predictor()

    def seen():
        predictor.predict(noise(8, 2560))
        return engine.seen.tolist()

    fresh = seen()
    assert seen() != fresh
    predictor.skip(10**9)
    assert seen() == fresh


def test_an_output_that_is_not_a_number_is_an_error_and_never_a_low_risk():
    predictor, engine = recording_predictor()
    engine.logit = np.nan
    with pytest.raises(EngineError, match="not a number"):
        predictor.predict(noise(8, 2560))


def test_the_probe_never_changes():
    assert probe((5,)) * 510 + 510 == pytest.approx([0, 248, 570, 966, 415], abs=1e-3)


def test_band_power_matches_scipy():
    x = noise(3, 2560)
    hz, _, density = signal.spectrogram(x.astype(float), 256, "hann", 512, 256, detrend=False)
    bands = front_end("bands")
    found = np.exp(bands.extract(x, 45))
    assert found.shape == (3, 16, 3)
    for row, feature in enumerate(bands.features(45)):
        low, high = map(float, feature.name.removesuffix(" Hz").split("-"))
        power = 0.5 * density[:, (hz >= low) & (hz < high)].sum(axis=1)
        np.testing.assert_allclose(found[:, row], power.reshape(3, 3, 3).mean(axis=2), rtol=1e-3)


@pytest.mark.parametrize("name", FRONT_ENDS)
@pytest.mark.parametrize(("rate_hz", "window_s"), [(64, 10), (160, 1), (256, 30)])
def test_a_front_end_is_finite_described_and_treats_each_channel_alone(name, rate_hz, window_s):
    front = front_end(name)
    bandwidth_hz = front.bandwidth_hz(rate_hz)
    x = noise(3, 256 * window_s)
    x[0] = 0
    values, features = front.extract(x, bandwidth_hz), front.features(bandwidth_hz)
    assert values.dtype == np.float32
    assert values.shape[:2] == (3, len(features))
    assert np.isfinite(values).all()
    assert not any(feature.centre_hz > bandwidth_hz for feature in features)
    np.testing.assert_allclose(front.extract(x[2:], bandwidth_hz), values[2:], 1e-4, 1e-4)
