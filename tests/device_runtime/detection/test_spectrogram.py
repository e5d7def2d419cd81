from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from device_runtime.detection.spectrogram import BAND_EDGES_HZ, FORGET_AFTER_S, SpectrogramStream
from device_runtime.dsp.chain import ChainOutput
from device_runtime.stream import Block
from tests.support.streams import chunkings, cut, noise


def spectrograms(blocks):
    stream = SpectrogramStream(("C3", "C4"))
    outputs = (ChainOutput([block], settled=block.end) for block in blocks)
    return dict(pair for output in outputs for pair in stream.push(output))


def test_the_first_plane_is_scipys_spectrogram():
    samples = noise(2, 12 * 256)
    hz, _, power = signal.spectrogram(
        samples[:, 4 * 256 :], 256, "hann", 512, 256, detrend=False, scaling="spectrum"
    )
    edges = pairwise(BAND_EDGES_HZ)
    bands = np.stack([power[:, (low < hz) & (hz < high)].mean(axis=1) for low, high in edges], -1)
    found = spectrograms([Block(0, samples)])
    assert list(found) == [8, 10, 12]
    np.testing.assert_allclose(found[12][..., 0], np.log10(2 * bands + 0.01), atol=1e-3)


@settings(max_examples=15)
@given(chunkings)
def test_chunking_changes_no_bit(sizes):
    samples = noise(2, 36 * 256)
    np.testing.assert_equal(spectrograms(cut(samples, sizes)), spectrograms([Block(0, samples)]))


def test_the_second_plane_shows_a_change_until_it_has_become_the_background():
    samples = noise(2, 1000 * 256)
    samples[0, 100 * 256 :] *= 10
    found = {t: x[..., 1].mean(axis=(1, 2)) for t, x in spectrograms([Block(0, samples)]).items()}
    assert not found[28].any()
    assert found[30].all()
    assert found[114] == pytest.approx([2, 0], abs=0.2)
    assert found[1000] == pytest.approx([0, 0], abs=0.2)


@pytest.mark.parametrize(("gap_s", "remembered"), [(2, True), (FORGET_AFTER_S, False)])
def test_nothing_is_joined_across_a_gap_and_a_long_one_ends_the_background(gap_s, remembered):
    after = Block((40 + gap_s) * 256, noise(2, 8 * 256, seed=1))
    found = spectrograms([Block(0, 50 * noise(2, 40 * 256)), after])
    assert list(found)[-2:] == [40, 48 + gap_s]
    np.testing.assert_equal(found[48 + gap_s][..., 0], spectrograms([after])[48 + gap_s][..., 0])
    assert found[48 + gap_s][..., 1].any() == remembered
