import numpy as np
import pytest
from hypothesis import given
from hypothesis.strategies import sampled_from
from scipy import signal

from device_runtime.dsp.resample import Resampler
from tests.support.streams import chunkings, noise, through

RATES_HZ = [64, 125, 160, 173.61, 200, 250, 256, 500, 512, 1000, 2048]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_matches_scipy(rate_hz):
    samples, stage = noise(2, 3003), Resampler(2, rate_hz)
    up, down = stage.ratio.as_integer_ratio()
    expected = signal.resample_poly(samples.astype(float), up, down, axis=1, padtype="edge")
    # SciPy's phases differ in gain by up to 0.1%; ours do not.
    np.testing.assert_allclose(through(stage, samples), expected, atol=1e-3 * np.ptp(samples))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_tone_on_a_moving_offset_keeps_its_time_and_gains_no_ripple(rate_hz):
    def tone(rate):
        t = np.arange(int(8 * rate)) / rate
        return (50 * np.sin(2 * np.pi * 7 * t) + 60_000 * (t > 0.5))[None].astype(np.float32)

    found = through(Resampler(1, rate_hz), tone(rate_hz))
    np.testing.assert_allclose(found[:, 256:1792], tone(256)[:, 256:1792], atol=0.2)


@given(chunkings, sampled_from(RATES_HZ))
def test_chunking_changes_no_bit(sizes, rate_hz):
    samples, stage = noise(2, 1001), Resampler(2, rate_hz)
    np.testing.assert_array_equal(through(stage, samples, sizes), through(stage, samples))
