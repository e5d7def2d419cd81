import numpy as np
import pytest
from hypothesis import given
from scipy import signal

from device_runtime.dsp.iir import IirFilter
from tests.support.streams import chunkings, noise, through


@pytest.mark.parametrize(("mains_hz", "notched"), [(50, [50]), (60, [60]), (None, [50, 60])])
def test_matches_scipy_started_in_its_steady_state(mains_hz, notched):
    sections = np.vstack(
        [signal.butter(4, [0.5, 100], "bandpass", fs=256, output="sos")]
        + [np.concatenate(signal.iirnotch(hz, 35, 256)) for hz in notched]
    )
    samples = noise(3, 9001) + np.float32(40_000)
    state = signal.sosfilt_zi(sections)[:, None] * samples[None, :, :1]
    expected, _ = signal.sosfilt(sections, samples.astype(float), zi=state)
    np.testing.assert_allclose(through(IirFilter(3, mains_hz), samples), expected, atol=1e-3)


def test_an_offset_makes_no_transient():
    assert not through(IirFilter(1, 50), np.full((1, 1000), 90_000, np.float32)).any()


@given(chunkings)
def test_chunking_changes_no_bit(sizes):
    samples, stage = noise(2, 3001), IirFilter(2, 60)
    np.testing.assert_array_equal(through(stage, samples, sizes), through(stage, samples))
