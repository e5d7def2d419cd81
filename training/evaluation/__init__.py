"""Whether alarms predict seizures better than chance. Only the paired tests need SciPy."""

from training.evaluation.gate import Gate, Verdict
from training.evaluation.score import Score, score_alarms, score_windows
from training.evaluation.spans import Spans

__all__ = ["Gate", "Score", "Spans", "Verdict", "score_alarms", "score_windows"]
