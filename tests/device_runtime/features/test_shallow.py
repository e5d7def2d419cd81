from itertools import combinations

import numpy as np
import pytest
import pywt
from scipy import signal, stats

from device_runtime.features import compress, extract, feature_names
from device_runtime.features.shallow import BANDS


def coloured_noise(shape, seed=0):
    white = np.random.default_rng(seed).standard_normal(shape)
    return (signal.lfilter([8], [1, -0.93], white) + 3).astype(np.float32)


def reference(x):
    """One channel's features, from SciPy and PyWavelets."""
    x = x.astype(float)
    hz, density = signal.periodogram(x, 256, "hann")
    hz, bins = np.round(hz, 9), density * hz[1]
    power = {name: bins[(hz >= low) & (hz < high)].sum() for name, (low, high) in BANDS.items()}
    alpha, whole = (hz >= 8) & (hz < 13), (hz >= 0.5) & (hz < 90)
    mobility = np.std(np.diff(x)) / np.std(x)
    correlation = signal.correlate(x - x.mean(), x - x.mean(), method="direct")[len(x) - 1 :]
    values = {
        "mean": x.mean(),
        "variance": x.var(),
        "skewness": stats.skew(x),
        "kurtosis": stats.kurtosis(x),
        "normalised intensity": np.abs(x).mean() / np.abs(x).max(),
        "total power": sum(power.values()),
        "alpha peak frequency": hz[alpha][density[alpha].argmax()],
        "Hjorth mobility": mobility,
        "Hjorth complexity": np.std(np.diff(x, 2)) / np.std(np.diff(x)) / mobility,
        "decorrelation time": np.flatnonzero(correlation <= 0)[0] / 256,
    }
    for name in BANDS:
        values[f"{name} power"] = power[name]
        values[f"relative {name} power"] = power[name] / sum(power.values())
    for low, high in combinations(BANDS, 2):
        values[f"{low} / {high}"] = power[low] / power[high]
    for percent in (50, 75, 90):
        edge = np.percentile(hz[whole], percent, weights=bins[whole], method="inverted_cdf")
        values[f"edge frequency {percent}%"] = float(edge)
        values[f"edge power {percent}%"] = bins[whole & (hz <= edge)].sum()
    levels = ["A5", "D5", "D4", "D3", "D2", "D1"]
    for name, coefficients in zip(levels, pywt.wavedec(x, "db4", level=5), strict=True):
        values[f"{name} energy"] = np.sum(coefficients**2)
    return values


@pytest.mark.parametrize("seconds", [1, 5, 10, 30])
def test_all_57_match_scipy_and_pywavelets(seconds):
    window = coloured_noise((3, seconds * 256), seconds)
    names = [name for name, _ in feature_names(100)]
    assert len(set(names)) == 57
    for channel, found in zip(window, extract(window), strict=True):
        assert dict(zip(names, found, strict=True)) == pytest.approx(reference(channel), rel=1e-5)


def test_a_batch_equals_its_channels_one_by_one():
    batch = coloured_noise((2, 3, 2560))
    np.testing.assert_allclose(extract(batch)[1, 2], extract(batch[1, 2]), rtol=1e-6)


@pytest.mark.parametrize(("bandwidth_hz", "count"), [(32, 34), (62.5, 40), (80, 48), (128, 57)])
def test_bands_above_the_bandwidth_are_left_out(bandwidth_hz, count):
    names = feature_names(bandwidth_hz)
    assert len(names) == count == extract(coloured_noise(2560), bandwidth_hz).size
    assert all(centre_hz < bandwidth_hz for _, centre_hz in names if centre_hz)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level_uv", [0, 187_500])
def test_a_flat_channel_gives_finite_values(level_uv):
    values = compress(extract(np.full((1, 2560), level_uv, np.float32)))
    assert values.dtype == np.float32
    assert np.isfinite(values).all()
