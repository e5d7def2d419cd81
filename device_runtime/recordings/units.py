"""Voltage units in their usual spellings, and whether an amplitude can be EEG."""

import re

PLAUSIBLE_UV = (0.2, 5000.0)
"""Typical deviations outside this range suggest a unit that is wrong by a factor of 1,000."""

# Micro as u, in Unicode twice, in UTF-8 read as Latin-1, and in Shift JIS, GBK and code page 437.
_MICRO = "u|µ|μ|Âµ|Î¼|\x83Ê|¦Ì|æ|micro|mikro|mc|mu|\\?|\ufffd"
_PREFIXES = (("n|nano", 1e-3), (_MICRO, 1.0), ("m|milli", 1e3), ("", 1e6))
_PATTERNS = [(re.compile(f"(?:{p})[ -]?v(?:olts?)?", re.IGNORECASE), f) for p, f in _PREFIXES]


def microvolts_per(unit: str) -> float | None:
    """How many µV one ``unit`` is; None when it is not a voltage."""
    text = unit.strip(" \t\0.[]()")
    return next((factor for pattern, factor in _PATTERNS if pattern.fullmatch(text)), None)


def is_blank(unit: str) -> bool:
    """Whether a unit field says nothing."""
    return unit.strip(" \0").casefold() in (
        "",
        "-",
        "?",
        "n/a",
        "na",
        "none",
        "unknown",
        "a.u.",
        "au",
    )
