"""Brings a Daisy's channels into step with the Cyton's.

The two take turns on the radio, so their 125 Hz samples lie 4 ms apart. Left so, a bipolar pair
with an electrode on each shows a quarter of any 10 Hz rhythm that the two share.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.stream import Samples
from firmware_bridge.amplifiers.cyton_frames import FULL_SCALE_UV, INPUTS
from firmware_bridge.amplifiers.placement import Piece, split_at_losses

_TAPS = 16
# The value halfway between two samples, flat to 48 Hz. Their mean would lose a quarter at 30 Hz.
_HALFWAY = np.sinc(np.arange(_TAPS) - (_TAPS - 1) / 2) * np.kaiser(_TAPS, 5)
_HALFWAY /= _HALFWAY.sum()


class DaisyAligner:
    """Moves channels 9 to 16 by half a sample, and leaves 1 to 8 alone. It holds back about 60 ms.

    Args:
        late: Whether the Daisy's half of each sample was measured after the board's, or before.
    """

    def __init__(self, *, late: bool) -> None:
        self._before = _TAPS // 2 - (not late)
        self._held: Samples | None = None
        self._lost: NDArray[np.int64] = np.zeros(self._before, np.int64)

    def push(self, pieces: Sequence[Piece]) -> list[Piece]:
        """Pieces of shape (16, n). The samples on either side of a loss count as neighbours."""
        if not pieces:
            return []
        if self._held is None:
            self._held = np.repeat(pieces[0].samples_uv[:, :1], self._before, axis=1)
        samples = np.hstack([self._held, *(piece.samples_uv for piece in pieces)])
        losses = (np.pad([piece.lost], (0, piece.samples_uv.shape[1] - 1)) for piece in pieces)
        lost = np.concatenate([self._lost, *losses])
        count = max(0, samples.shape[1] - _TAPS + 1)
        self._held, self._lost = samples[:, count:], lost[count:]

        daisy = samples[INPUTS:].astype(np.float64)
        moved = sum(weight * daisy[:, tap : tap + count] for tap, weight in enumerate(_HALFWAY))
        ready = slice(self._before, self._before + count)
        aligned = samples[:, ready].copy()
        aligned[INPUTS:] = np.clip(moved, -FULL_SCALE_UV, FULL_SCALE_UV)
        return split_at_losses(aligned, lost[ready])
