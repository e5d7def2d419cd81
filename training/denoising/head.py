"""The 19 electrodes that mixtures are made on, and the montages that they are seen through."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

# A flat map with the nose up, in which the ring through Fpz, T7 and Oz has radius 1.
_MAP = {
    **{"Fp1": (-0.31, 0.95), "Fp2": (0.31, 0.95)},
    **{"F7": (-0.81, 0.59), "F3": (-0.41, 0.52), "Fz": (0, 0.5), "F4": (0.41, 0.52)},
    **{"F8": (0.81, 0.59), "T7": (-1, 0), "C3": (-0.5, 0), "Cz": (0, 0), "C4": (0.5, 0)},
    **{"T8": (1, 0), "P7": (-0.81, -0.59), "P3": (-0.41, -0.52), "Pz": (0, -0.5)},
    **{"P4": (0.41, -0.52), "P8": (0.81, -0.59), "O1": (-0.31, -0.95), "O2": (0.31, -0.95)},
}
ELECTRODES = tuple(_MAP)
XY: Matrix = np.array(list(_MAP.values()), np.float64)
REFERENCES = ("ears", "average", "bipolar")

LAYOUTS = {
    19: ELECTRODES,
    8: ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"),
    4: ("Fp1", "Fp2", "T7", "T8"),
    2: ("F7", "F8"),
    1: ("Fp1",),
}
"""The montages that are scored: a full cap, OpenBCI's default, a headband, and less."""

_CHAINS = ("Fp1 F7 T7 P7 O1 Pz", "Fp2 F8 T8 P8 O2 Pz", "F3 C3 P3 O1", "F4 C4 P4 O2", "Fz Cz Pz C3")
_NEXT = {a: b for chain in map(str.split, _CHAINS) for a, b in pairwise(chain)}


def montage(electrodes: Sequence[str], reference: str) -> Matrix:
    """Shape (channels, 19). ``ears`` keeps the recording's own common reference."""
    rows = np.eye(len(ELECTRODES))
    chosen = rows[[ELECTRODES.index(name) for name in electrodes]]
    if reference == "bipolar":
        return chosen - rows[[ELECTRODES.index(_NEXT[name]) for name in electrodes]]
    return chosen - 1 / len(ELECTRODES) if reference == "average" else chosen


def patch(centre: Matrix, width: float) -> Matrix:
    """Shape (19,): the field of a source under ``centre``, which is 1 at the nearest electrode."""
    field: Matrix = 1 / (1 + ((XY - centre) ** 2).sum(axis=1) / width**2) ** 1.5
    field /= field.max()
    return field


def onto_head(samples: NDArray[np.float32], channels: Sequence[str]) -> NDArray[np.float32]:
    """Shape (19, n). An electrode that was not recorded is the mean of the nearest three."""
    known = [name for name in ELECTRODES if name in channels]
    rows = samples[[list(channels).index(name) for name in known]]
    places = np.array([_MAP[name] for name in known])
    filled = [
        rows[np.argsort(((places - xy) ** 2).sum(axis=1))[: 1 if name in known else 3]].mean(axis=0)
        for name, xy in zip(ELECTRODES, XY, strict=True)
    ]
    return np.array(filled, np.float32)
