"""One split of the public recordings' people, for every network that ships.

The detector runs behind the denoiser, so both must hold out the same people. A person is
named as their files begin: ``child07``, ``case05``, ``napview``, and ``SC401`` for ``SC4012.edf``.
"""

import re
from pathlib import Path

TEST = frozenset(
    {f"Subject{n}" for n in range(24, 30)}
    | {"S002", "PN03", "PN12", "PN14", "chb03", "chb10", "chb20"}
    | {f"child{n:02}" for n in range(5, 81, 5)}
    | {"napview", "SC403", "case05", "case13", "case21"}
)
"""Seen only by the reported figures."""

VALIDATION = frozenset(
    {"Subject21", "Subject22", "Subject23", "PN11", "PN16", "chb07", "chb09", "chb18"}
    | {f"child{n:02}" for n in range(3, 81, 10)}
    | {"SC402", "case09", "case17"}
)
"""Used to choose designs, checkpoints and thresholds."""


def split_of(person: str) -> str:
    """``train``, ``validation`` or ``test``."""
    return "test" if person in TEST else "validation" if person in VALIDATION else "train"


def person_of(path: Path) -> str:
    """Whose recording a file of the public datasets is."""
    return re.split(r"[-_]|R\d|(?<=^SC4\d\d)", path.stem)[0]
