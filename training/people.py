"""One split of the public recordings' people, for every network that ships.

The detector runs behind the denoiser, so both must hold out the same people.
"""

TEST = frozenset(
    {f"Subject{n}" for n in range(24, 30)}
    | {"S002", "PN03", "PN12", "PN14", "chb03", "chb10", "chb20"}
)
"""Seen only by the reported figures."""

VALIDATION = frozenset(
    {"Subject21", "Subject22", "Subject23", "PN11", "PN16", "chb07", "chb09", "chb18"}
)
"""Used to choose designs, checkpoints and thresholds."""


def split_of(person: str) -> str:
    """``train``, ``validation`` or ``test``."""
    return "test" if person in TEST else "validation" if person in VALIDATION else "train"
