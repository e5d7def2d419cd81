"""A trained detector to a file, with every variant checked against PyTorch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from device_runtime.detection.detector import pool
from device_runtime.detection.model import DetectorModel
from device_runtime.errors import EngineError
from device_runtime.inference.engines import ENGINES, PRECISIONS, Engine, Network
from device_runtime.stream import Samples
from export.convert import convert
from training.detection.protocol import TrainedDetector

MAX_SCORE_ERROR = {"float": 0.001, "int8": 0.3}
"""The mean distance from PyTorch's score, in logits."""
MIN_AGREEMENT = 0.98
"""The share of scores that must fall on the same side of the threshold as PyTorch's."""


def export_detector(trained: TrainedDetector) -> DetectorModel:
    """Quantise, and refuse a result that strays from PyTorch around real seizures."""
    network, rule, checked = trained.network, trained.rule, trained.checked
    exported = Network(convert(network, trained.calibration, free_axes=(0,)))
    expected = np.array([pool(row) for clip in checked for row in network.outputs(clip)[..., 0]])
    checks = {}
    for precision in PRECISIONS:
        for name in ENGINES:
            found = _scores(exported, Engine(name, precision=precision), checked)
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
    card = {**trained.card, "against_pytorch": checks}
    exemplars = trained.exemplars.astype("<f2").tobytes()
    return DetectorModel(exported, rule, card, network.view, network.features, exemplars)


def _scores(network: Network, engine: Engine, clips: Sequence[NDArray[np.float16]]) -> Samples:
    sessions = {shape: engine.load(network, shape) for shape in {c.shape[1:] for c in clips}}
    views = (view.astype(np.float32) for clip in clips for view in clip)
    return np.array([pool(sessions[view.shape](view)[..., 0]) for view in views])
