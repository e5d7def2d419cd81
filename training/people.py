"""One split of the public recordings' people, for every network that ships.

The detector runs behind the denoiser, so both must hold out the same people.
"""

TEST = frozenset(
    "Subject24 Subject25 Subject26 Subject27 Subject28 Subject29 S002 "
    "PN03 PN12 PN14 chb03 chb10 chb20".split()
)
"""Seen only by the reported figures."""

VALIDATION = frozenset("Subject21 Subject22 Subject23 PN11 PN16 chb07 chb09 chb18".split())
"""Used to choose designs, checkpoints and thresholds."""


def split_of(person: str) -> str:
    """``train``, ``validation`` or ``test``."""
    return "test" if person in TEST else "validation" if person in VALIDATION else "train"
