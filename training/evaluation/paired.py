"""Compares two methods over a cohort."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from training.evaluation.score import Score

MEASURES = {"sensitivity": 1, "false_alarms_per_hour": -1}
"""And the direction in which each is better."""


@dataclass(frozen=True)
class PairedTest:
    """Whether the second method is better than the first, on the patients that have both.

    Attributes:
        mean_difference: Second less first. None without patients.
        p_value: One-sided Wilcoxon signed-rank test. Fewer than five patients cannot reach 0.05.
        mann_whitney_p_value: The published one-sided test, which ignores the pairing.
    """

    measure: str
    patients: int
    mean_difference: float | None
    p_value: float
    mann_whitney_p_value: float

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        return asdict(self)


def paired_tests(first: Sequence[Score | None], second: Sequence[Score | None]) -> list[PairedTest]:
    """One test for each measure. The lists hold the same patients, with None for a failed run."""
    tests = []
    for measure, better in MEASURES.items():
        pairs = [
            (getattr(a, measure, None), getattr(b, measure, None))
            for a, b in zip(first, second, strict=True)
        ]
        values = np.array([pair for pair in pairs if None not in pair], float).reshape(-1, 2)
        # Rounded, so that 2/3 - 1/3 ties with 1/3 - 0.
        gains = np.round(better * (values[:, 1] - values[:, 0]), 12)
        paired_p = unpaired_p = 1.0
        if gains.any():
            paired_p = float(stats.wilcoxon(gains[gains != 0], alternative="greater").pvalue)
            unpaired_p = float(stats.mannwhitneyu(*(better * values.T), alternative="less").pvalue)
        difference = float(better * gains.mean()) + 0.0 if len(gains) else None
        tests.append(PairedTest(measure, len(gains), difference, paired_p, unpaired_p))
    return tests
