from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from device_runtime.detection.model import VIEWS
from device_runtime.detection.spectrogram import (
    BAND_EDGES_HZ,
    KNOWN,
    LEVEL,
    PLACE,
    RHYTHM,
    RISE,
    SPREAD,
    Evolution,
    Spectrogram,
)
from device_runtime.detection.view import FORGET_AFTER_S, SETTLE_S, RawSignal
from device_runtime.dsp.chain import ChainOutput
from device_runtime.stream import Block
from tests.support.streams import chunkings, cut, noise


def views(blocks, kind=Evolution):
    view = kind(("C3", "C4"))
    outputs = (ChainOutput([block], settled=block.end) for block in blocks)
    return {t: x for output in outputs for t, x in view.push(output) if x is not None}


def band_of(hz):
    return int(np.digitize(hz, BAND_EDGES_HZ)) - 1


def test_the_power_is_scipys_and_leaves_out_a_recordings_first_seconds():
    samples = noise(2, 16 * 256)
    hz, _, power = signal.spectrogram(
        samples[:, 7 * 256 :], 256, "hann", 512, 256, detrend=False, scaling="spectrum"
    )
    edges = pairwise(BAND_EDGES_HZ)
    bands = np.stack([power[:, (low < hz) & (hz < high)].mean(axis=1) for low, high in edges], -1)
    expected = np.log10(2 * bands + 0.01)
    samples[:, : SETTLE_S * 256] = 1e5
    old, new = (views([Block(0, samples)], kind) for kind in (Spectrogram, Evolution))
    assert list(old) == list(new) == [12, 14, 16]
    np.testing.assert_allclose(old[16][..., 0], expected[:, 1:], atol=1e-3)
    np.testing.assert_allclose(new[16][:, 0, :, LEVEL], expected.mean(axis=1), atol=1e-3)
    assert np.abs(new[12]).max() < 5


@pytest.mark.parametrize("kind", VIEWS.values())
@settings(max_examples=8)
@given(chunkings)
def test_chunking_changes_no_bit(kind, sizes):
    samples = noise(2, 36 * 256)
    np.testing.assert_equal(views(cut(samples, sizes), kind), views([Block(0, samples)], kind))


def test_a_change_stands_out_for_over_five_minutes_and_then_becomes_the_background():
    samples = noise(2, 3000 * 256)
    samples[0, 300 * 256 :] *= 10
    found = {t: x[:, 0].mean(axis=1) for t, x in views([Block(0, samples)]).items()}
    assert not found[32][:, [RISE, KNOWN]].any()
    assert found[34][:, [RISE, KNOWN]].all()
    assert found[314][:, [RISE, SPREAD]].ravel() == pytest.approx([2, 1, 0, 1], abs=0.2)
    assert found[660][0, RISE] > 1.4
    assert found[3000][:, RISE] == pytest.approx([0, 0], abs=0.2)


def test_a_slowing_rhythm_leaves_a_trail_and_a_steady_one_keeps_time():
    t = np.arange(60 * 256) / 256
    rhythms = np.array([signal.chirp(t, 11, 60, 4), np.sin(2 * np.pi * 6 * t)], np.float32)
    slowing, steady = views([Block(0, noise(2, len(t)) + 100 * rhythms)])[60][:, 0]
    peaks = (slowing[:, PLACE + 1 :] + slowing[:, [LEVEL]]).argmax(axis=0)
    assert (np.diff(peaks) >= 0).all()
    assert (peaks[0], peaks[-1]) == (band_of(4.2), band_of(7.7))
    assert steady[band_of(6), RHYTHM] > 0.95 > 0.6 > np.median(steady[:, RHYTHM])


@pytest.mark.parametrize(
    ("gap_s", "first_s", "remembered"), [(2, 2, True), (60, 8, True), (FORGET_AFTER_S, 12, False)]
)
def test_a_dropout_is_bridged_and_a_long_gap_is_a_new_recording(gap_s, first_s, remembered):
    after = Block((40 + gap_s) * 256, noise(2, 12 * 256, seed=1))
    found = views([Block(0, noise(2, 40 * 256)), after])
    t = min(t for t in found if t > 40)
    assert t == 40 + gap_s + first_s
    assert found[t][..., KNOWN].all() == remembered


def test_the_waveform_keeps_a_slow_rhythm_and_drops_what_would_alias():
    t = np.arange(14 * 256) / 256
    samples = 50 * np.sin(2 * np.pi * np.array([[5], [59]]) * t).astype(np.float32)
    slow, fast = np.sinh(views([Block(0, samples)], RawSignal)[14][:, 0, :, 0])
    np.testing.assert_allclose(slow, samples[0, 6 * 256 - 32 : -32 : 4] / 50, atol=0.01)
    assert np.abs(fast).max() < 0.01
