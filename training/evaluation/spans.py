"""Sets of time."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.float64]

_TOUCHING_S = 1e-6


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

    @property
    def total_s(self) -> float:
        """How much time there is."""
        return float((self.ends_s - self.starts_s).sum())

    def __len__(self) -> int:
        return len(self.starts_s)

    def __sub__(self, other: "Spans") -> "Spans":
        return self & Spans(np.append(-np.inf, other.ends_s), np.append(other.starts_s, np.inf))

    def __and__(self, other: "Spans") -> "Spans":
        edges = np.unique(
            np.concatenate((self.starts_s, self.ends_s, other.starts_s, other.ends_s))
        )
        both = self.contains(edges[1:]) & other.contains(edges[1:])
        return Spans(edges[:-1][both], edges[1:][both])

    def contains(self, t: ArrayLike) -> NDArray[np.bool_]:
        """Whether each time is after a start and not after its end, as a window's end would be."""
        times = np.asarray(t, np.float64)
        return np.asarray(
            np.searchsorted(self.starts_s, times) > np.searchsorted(self.ends_s, times)
        )

    def between_s(self, from_s: ArrayLike, to_s: ArrayLike) -> Times:
        """How much of the set lies in each stretch."""
        first, last = np.asarray(from_s, np.float64), np.asarray(to_s, np.float64)
        if not len(self):
            return np.zeros(first.shape)
        edges = np.column_stack((self.starts_s, self.ends_s)).ravel()
        so_far = np.append(0, np.cumsum(self.ends_s - self.starts_s)).repeat(2)[1:-1]
        return np.asarray(np.interp(last, edges, so_far) - np.interp(first, edges, so_far))
