"""The geometry of the beeswarm, the dependence curves and the members' firing power."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from training.explanations.record import GRID, load_explanations

_HALF_WIDTH = 200
_DOT = 4
_ROW_HALF_HEIGHT = 11
_CURVES = 6


def explanation_section(folder: Path) -> dict[str, Any] | None:
    """The template's values, or None if the run has nothing to explain."""
    found = load_explanations(folder)
    if found is None or not (found.influences or found.members):
        return None
    largest = max((abs(value) for each in found.influences for value in each.shapley), default=0)
    curves = [each for each in found.influences if each.dependence][:_CURVES]
    return {
        "largest": largest,
        "swarms": [(i.name, _swarm(i.shapley, i.values, largest or 1)) for i in found.influences],
        "curves": [(each.name, _line(each.dependence, 150)) for each in curves],
        "grid": (GRID[0], GRID[-1]),
        "counterfactuals": found.counterfactuals,
        "members": [_line(member, 1000) for member in found.members],
        "vote": _line(found.vote, 1000),
        "ticks": [(250 * n, found.t[n * (len(found.t) - 1) // 4]) for n in range(5) if found.t],
    }


def _swarm(
    shapley: Sequence[float], values: Sequence[float], largest: float
) -> list[tuple[float, float, float | None]]:
    """Each dot's place, and its feature's rank from 0 to 1. Dots that coincide spread outwards."""
    x = np.round(_HALF_WIDTH * np.array(shapley) / largest, 1)
    bins, y = np.round(x / _DOT), np.zeros(len(x))
    for index in (np.flatnonzero(bins == each) for each in np.unique(bins)):
        turn = np.arange(len(index))
        y[index] = (turn + 1) // 2 * (-1) ** turn
    y *= min(_DOT, _ROW_HALF_HEIGHT / max(np.abs(y).max(), 1))
    ranks = np.round(np.argsort(np.argsort(values)) / max(len(values) - 1, 1), 2).tolist()
    return list(zip(x.tolist(), y.round(1).tolist(), ranks or [None] * len(x), strict=True))


def _line(values: Sequence[float], width: int) -> str:
    """SVG points, 100 high, for values from 0 to 1."""
    across = np.linspace(0, width, len(values))
    return " ".join(f"{x:.0f},{100 - 100 * y:.0f}" for x, y in zip(across, values, strict=True))
