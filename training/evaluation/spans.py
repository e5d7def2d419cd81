"""Sets of time."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from device_runtime.prediction.onsets import Onset

if TYPE_CHECKING:
    from device_runtime.recordings import Recording

Times = NDArray[np.float64]

_TOUCHING_S = 1e-6
_PART = 1 << 16


def in_parts(count: int) -> list[slice]:
    """A record may have millions of windows, of which no more than a part should be copied."""
    return [slice(start, start + _PART) for start in range(0, count, _PART)]


class Spans:
    """The union of stretches of time, kept sorted and apart."""

    def __init__(self, starts_s: ArrayLike = (), ends_s: ArrayLike = ()) -> None:
        starts, ends = (np.asarray(x, np.float64).ravel() for x in (starts_s, ends_s))
        starts, ends = starts[ends > starts], ends[ends > starts]
        order = np.argsort(starts)
        starts, reach = starts[order], np.maximum.accumulate(ends[order])
        opens = np.ones(len(starts), bool)
        opens[1:] = starts[1:] > reach[:-1] + _TOUCHING_S
        self.starts_s: Times = starts[opens]
        self.ends_s: Times = reach[np.roll(opens, -1)]

    @classmethod
    def around(cls, t: ArrayLike, from_s: float | Times, to_s: float) -> "Spans":
        """From ``t + from_s`` to ``t + to_s``, for each time."""
        times = np.asarray(t, np.float64)
        return cls(times + from_s, times + to_s)

    @classmethod
    def of_windows(cls, ends_s: Times, lengths_s: Times, chosen: NDArray[np.bool_]) -> "Spans":
        """The time that the chosen ones cover."""
        spans = cls()
        for part in in_parts(len(ends_s)):
            spans |= cls.around(ends_s[part][chosen[part]], -lengths_s[part][chosen[part]], 0)
        return spans

    @classmethod
    def of_recording(cls, recording: "Recording") -> "Spans":
        """The time for which it has samples."""
        gaps = cls([gap.onset_s for gap in recording.gaps], [gap.end_s for gap in recording.gaps])
        return cls([0], [recording.end_s]) - gaps

    @classmethod
    def of_seizures(cls, seizures: Sequence[Onset]) -> "Spans":
        """From onset to end, for those whose duration is known."""
        onsets_s = np.array([each.onset_s for each in seizures])
        return cls(onsets_s, onsets_s + [each.duration_s or 0 for each in seizures])

    @property
    def total_s(self) -> float:
        """How much time there is."""
        return float((self.ends_s - self.starts_s).sum())

    @cached_property
    def _edges_s(self) -> Times:
        return np.column_stack((self.starts_s, self.ends_s)).ravel()

    def __len__(self) -> int:
        return len(self.starts_s)

    def __sub__(self, other: "Spans") -> "Spans":
        return self & Spans(np.append(-np.inf, other.ends_s), np.append(other.starts_s, np.inf))

    def __or__(self, other: "Spans") -> "Spans":
        return Spans(np.append(self.starts_s, other.starts_s), np.append(self.ends_s, other.ends_s))

    def __and__(self, other: "Spans") -> "Spans":
        edges = np.unique(
            np.concatenate((self.starts_s, self.ends_s, other.starts_s, other.ends_s))
        )
        both = self.contains(edges[1:]) & other.contains(edges[1:])
        return Spans(edges[:-1][both], edges[1:][both])

    def contains(self, t: ArrayLike) -> NDArray[np.bool_]:
        """Whether each time is after a start and not after its end, as a window's end would be."""
        passed = np.searchsorted(self._edges_s, np.asarray(t, np.float64))
        return np.asarray(passed.astype(np.uint8) % 2 == 1)

    def between_s(self, from_s: ArrayLike, to_s: ArrayLike) -> Times:
        """How much of the set lies in each stretch."""
        first, last = np.asarray(from_s, np.float64), np.asarray(to_s, np.float64)
        if not len(self):
            return np.zeros(np.broadcast(first, last).shape)
        edges = self._edges_s
        so_far = np.append(0, np.cumsum(self.ends_s - self.starts_s)).repeat(2)[1:-1]
        return np.asarray(np.interp(last, edges, so_far) - np.interp(first, edges, so_far))
