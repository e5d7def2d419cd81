"""The names of scalp electrodes, however they are spelt, and where they lie."""

import math
import re
from collections.abc import Sequence

# Each row of the 10-10 grid: its prefix, its lobe, the angle from the vertex at which it crosses
# the midline (positive towards the nose), and the bearing from the nose of its electrode 8.
_ROWS = (
    ("Fp", "frontal", 90.0, 18.0),
    ("AF", "frontal", 67.5, 36.0),
    ("F", "frontal", 45.0, 54.0),
    ("FC", "central", 22.5, 72.0),
    ("C", "central", 0.0, 90.0),
    ("CP", "central", -22.5, 108.0),
    ("P", "parietal", -45.0, 126.0),
    ("PO", "occipital", -67.5, 144.0),
    ("O", "occipital", -90.0, 162.0),
)
_TEMPORAL_PREFIX = {"FC": "FT", "C": "T", "CP": "TP"}
# Off the grid: the right-hand name, the angle from the vertex, the bearing and the lobe.
_EXTRA = (
    ("A2", 125.0, 90.0, "temporal"),
    ("M2", 125.0, 110.0, "temporal"),
    ("T2", 110.0, 65.0, "temporal"),
    ("Sp2", 130.0, 60.0, "temporal"),
    ("I2", 112.5, 162.0, "occipital"),
    ("O10", 112.5, 162.0, "occipital"),
    ("Iz", 112.5, 180.0, "occipital"),
    ("Nz", 112.5, 0.0, "frontal"),
)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_COMMON_REFERENCE = re.compile(
    r"REF\d?|LE|RE|AR|AVG?|AVE|AVR|CAR|CS2|G2|GND|ORG|A12|A1\+?A2|M1\+?M2"
)
_UNLABELLED = re.compile(
    r"(?:(?:EEG|EXG|BRAINFLOW)[ _.-]*)?(?:CH(?:AN(?:NEL)?)?)?[ _.#-]*\d{1,4}", re.IGNORECASE
)
_EEG_PREFIX = re.compile(
    r"^EEG(?![a-z])[\s_:.-]*|^EEG(?=[a-z]{1,2}[0-9z])|[\s_]+EEG$", re.IGNORECASE
)

EAR_REFERENCES = ("A1", "A2", "M1", "M2")


def _on_head(from_vertex_deg: float, bearing_deg: float) -> tuple[float, float]:
    radius, bearing = from_vertex_deg / 90, math.radians(bearing_deg)
    return radius * math.sin(bearing), radius * math.cos(bearing)


def _lay_out() -> dict[str, tuple[float, float, str]]:
    table = {}

    def add_pair(prefix: str, even: int, x: float, y: float, lobe: str) -> None:
        table[f"{prefix}{even - 1}"] = (-x, y, lobe)
        table[f"{prefix}{even}"] = (x, y, lobe)

    for prefix, lobe, midline_deg, bearing_deg in _ROWS:
        middle = midline_deg / 90
        table[f"{prefix}z"] = (0.0, middle, lobe)
        x, y = _on_head(90, bearing_deg)
        if prefix in ("Fp", "O"):
            add_pair(prefix, 2, x, y, lobe)
            continue
        for step in (1, 2, 3):
            add_pair(prefix, 2 * step, x * step / 4, middle + (y - middle) * (step / 4) ** 2, lobe)
        outer = _TEMPORAL_PREFIX.get(prefix, prefix)
        outer_lobe = lobe if prefix in ("AF", "PO") else "temporal"
        add_pair(outer, 8, x, y, outer_lobe)
        add_pair(outer, 10, *_on_head(112.5, bearing_deg), outer_lobe)
    for name, from_vertex_deg, bearing_deg, lobe in _EXTRA:
        x, y = _on_head(from_vertex_deg, bearing_deg)
        prefix = name.rstrip("0123456789")
        if prefix == name:
            table[name] = (0.0, y, lobe)
        else:
            add_pair(prefix, int(name[len(prefix) :]), x, y, lobe)
    return table


_TABLE = _lay_out()
_BY_CAPITALS = {name.upper(): name for name in _TABLE} | _OLD_NAMES


def electrodes_of(label: str) -> tuple[str, ...]:
    """The one or two electrodes that a label names, in 10-20 spelling; empty if it names none."""
    text = _EEG_PREFIX.sub("", label.strip()).upper()
    words = [word for word in re.split(r"[\s.:_/()\[\]–−-]+", text) if word]
    if words[1:] in (["A1", "A2"], ["M1", "M2"]):
        del words[1:]
    # MNE numbers repeated labels: T8-P8-0, T8-P8-1.
    while len(words) > 1 and (_COMMON_REFERENCE.fullmatch(words[-1]) or words[-1] in ("0", "1")):
        words.pop()
    # CHB-MIT has a zero for the letter in one of its montages.
    names = [
        _BY_CAPITALS.get({"01": "O1", "02": "O2"}.get(w, w) if len(words) > 1 else w) for w in words
    ]
    known = tuple(name for name in names if name)
    return known if len(known) == len(words) <= 2 and len(set(known)) == len(known) else ()


def canonical_name(label: str) -> str:
    """``EEG FP1-REF`` gives ``Fp1``, ``t3-t5`` gives ``T7-P7``, and any other label is trimmed."""
    return (
        "-".join(electrodes_of(label))
        or " ".join(_EEG_PREFIX.sub("", label).split())
        or label.strip()
    )


def input_names(count: int) -> tuple[str, ...]:
    """What the inputs of a source without labels are called."""
    return tuple(f"Ch{number}" for number in range(1, count + 1))


def is_unlabelled(channels: Sequence[str]) -> bool:
    """Whether these are mere input numbers, which say nothing of where the electrodes are."""
    return all(_UNLABELLED.fullmatch(name) for name in channels)


def position(label: str) -> tuple[float, float] | None:
    """Seen from above: x to the right, y to the nose, Cz at 0, and Fpz, T8 and Oz at radius 1.

    A bipolar pair lies between its electrodes. None for a label that names no electrode.
    """
    points = [_TABLE[name] for name in electrodes_of(label)]
    if not points:
        return None
    return sum(p[0] for p in points) / len(points), sum(p[1] for p in points) / len(points)


def lobe(label: str) -> str | None:
    """Frontal, central, temporal, parietal or occipital. A pair takes its first electrode's."""
    names = electrodes_of(label)
    return _TABLE[names[0]][2] if names else None
