from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.amplifiers.cyton_frames import FULL_SCALE_UV
from firmware_bridge.amplifiers.daisy import DaisyAligner
from firmware_bridge.amplifiers.placement import split_at_losses
from tests.support.live import Noise

SAMPLES = Noise.samples_uv[:, :60]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 60)), st.sets(st.integers(1, 59)), st.booleans())
def test_chunking_changes_nothing_and_losses_keep_their_place(cuts, losses, late):
    lost = np.array([3 * (n in losses) for n in range(60)])
    aligner = DaisyAligner(late=late)
    pieces = [
        piece
        for a, b in pairwise([0, *sorted(cuts), 60])
        for piece in aligner.push(split_at_losses(SAMPLES[:, a:b], lost[a:b]))
    ]
    (whole,) = DaisyAligner(late=late).push(split_at_losses(SAMPLES, 0 * lost))
    count = 53 if late else 52
    np.testing.assert_array_equal(np.hstack([p.samples_uv for p in pieces]), whole.samples_uv)
    np.testing.assert_array_equal(whole.samples_uv[:8], SAMPLES[:8, :count])
    found = [n for p in pieces for n in [p.lost, *[0] * (p.samples_uv.shape[1] - 1)]]
    assert found == lost[:count].tolist()


def test_a_railed_input_still_reads_as_railed():
    samples = np.zeros((16, 60), np.float32)
    samples[:, 20:] = FULL_SCALE_UV
    (piece,) = DaisyAligner(late=True).push(split_at_losses(samples, np.zeros(60, int)))
    assert piece.samples_uv.max() == piece.samples_uv[8:, 28:].min() == FULL_SCALE_UV
