import numpy as np
import pytest
from scipy import signal

from device_runtime.frontends import front_end

WINDOW = (20 * np.random.default_rng(0).standard_normal((2, 2560))).astype(np.float32)


def test_the_spectrogram_matches_scipy():
    hz, _, spectrum = signal.stft(WINDOW[:, 32:], 256, nperseg=128, boundary=None, padded=False)
    found = front_end("stft").extract(WINDOW, 100)
    np.testing.assert_allclose(
        np.exp(found[..., 1:-1]), np.abs(spectrum[:, 1:51]) + 0.01, atol=1e-4
    )
    assert [feature.centre_hz for feature in front_end("stft").features(100)] == list(hz[1:51])


def test_decimation_matches_scipy():
    expected = signal.decimate(WINDOW, 4, ftype="fir")
    np.testing.assert_allclose(
        front_end("decimated").extract(WINDOW, 32)[:, 0], expected, atol=1e-4
    )


def test_band_energies_match_scipy():
    hz, density = signal.periodogram(WINDOW, 256, "hann")
    bands = ((8, 16), (16, 32), (32, 64), (64, 90))
    powers = [density[:, 10 * low : 10 * high].sum(axis=1) * hz[1] for low, high in bands]
    expected = np.column_stack([*powers, np.abs(np.diff(WINDOW)).mean(axis=1)])
    found = front_end("energies").extract(WINDOW, 90)
    np.testing.assert_allclose(np.exp(found[..., 0]), expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["energies", "stft", "decimated"])
@pytest.mark.parametrize("rate_hz", [64, 125, 256])
def test_silence_gives_finite_named_rows(name, rate_hz):
    front = front_end(name)
    bandwidth_hz = front.bandwidth_hz(rate_hz)
    found = front.extract(np.zeros((3, 256), np.float32), bandwidth_hz)
    assert found.shape[:2] == (3, len(front.features(bandwidth_hz)))
    assert found.dtype == np.float32
    assert np.isfinite(found).all()
