"""A trained detector to a file, with every variant checked against PyTorch."""

from collections.abc import Sequence

import numpy as np

from device_runtime.detection.detector import pool
from device_runtime.detection.model import DetectorModel
from device_runtime.errors import EngineError
from device_runtime.inference.engines import ENGINES, PRECISIONS, Engine, Network
from device_runtime.stream import Samples
from export.convert import convert
from training.detection.protocol import TrainedDetector

MAX_SCORE_ERROR = {"float": 0.001, "int8": 0.2}
"""The mean distance from PyTorch's score, in logits."""
MIN_AGREEMENT = 0.98
"""The share of scores that must fall on the same side of the threshold as PyTorch's."""


def export_detector(trained: TrainedDetector) -> DetectorModel:
    """Quantise, and refuse a result that strays from PyTorch on the validation people."""
    network, rule, validation = trained.network, trained.rule, trained.validation
    exported = Network(convert(network, trained.calibration, free_axes=(0,)))
    expected = np.array([pool(row) for clip in validation for row in network.logits(clip)])
    checks = {}
    for precision in PRECISIONS:
        for name in ENGINES:
            found = _scores(exported, Engine(name, precision=precision), validation)
            error = float(np.abs(found - expected).mean())
            agreement = float(((found >= rule.threshold) == (expected >= rule.threshold)).mean())
            if not (error <= MAX_SCORE_ERROR[precision] and agreement >= MIN_AGREEMENT):
                raise EngineError(
                    f"the {precision} {name} detector is {error:.3f} from PyTorch's scores and "
                    f"agrees on {agreement:.1%} of decisions: train for longer or with another seed"
                )
            checks[f"{precision}.{name}"] = {
                "score_error": round(error, 4),
                "agreement": round(agreement, 4),
            }
    return DetectorModel(exported, rule, {**trained.card, "against_pytorch": checks})


def _scores(network: Network, engine: Engine, clips: Sequence[Samples]) -> Samples:
    sessions = {shape: engine.load(network, shape) for shape in {c.shape[1:] for c in clips}}
    return np.array([pool(sessions[planes.shape](planes)) for clip in clips for planes in clip])
