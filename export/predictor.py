"""One fitted predictor to engine files, each of which is run against PyTorch."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from torch import nn

from device_runtime.errors import EngineError
from device_runtime.inference.engines import Engine, Network
from device_runtime.prediction.predictor import probability, probe, vote
from device_runtime.stream import Samples
from export.convert import convert
from export.recurrent import with_fused_lstms
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Rows, spread_over
from training.prediction.fit.descent import predict_logits
from training.prediction.fit.ensemble import FittedFold, threads_for

MIN_AGREEMENT = 0.99
MAX_FLOAT_ERROR = 1e-3

_CALIBRATION_WINDOWS = 128  # Of each class.
_CHECKED_WINDOWS = 4000
_MOST_VALUES = 1 << 24

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Check:
    """A file against PyTorch: the share of equal decisions, and the error in probability."""

    agreement: float
    rms_error: float
    windows: int

    @classmethod
    def pooled(cls, checks: Sequence["Check"]) -> "Check":
        """Several, as one over all their windows."""
        counts = [check.windows for check in checks]
        values = [(check.agreement, check.rms_error**2) for check in checks]
        agreement, square = np.average(values, axis=0, weights=counts).tolist()
        return cls(agreement, square**0.5, sum(counts))


@dataclass(frozen=True)
class Converted:
    """Files, self-tests and checks, each by variant. Int8 is absent if it could not be made."""

    files: Mapping[str, bytes]
    self_test: Mapping[str, float]
    checks: Mapping[str, Check]
    has_lstm: bool


def convert_predictor(
    fitted: FittedFold, training: TrainingSet, rows: Rows, engines: Sequence[str]
) -> Converted:
    """Calibrate on ``training``, and check on the usable windows ``rows``.

    Raises:
        EngineError: A float file cannot be made, or differs from PyTorch.
    """
    most = _MOST_VALUES // training.shape.size
    classes = (np.flatnonzero(training.preictal), np.flatnonzero(~training.preictal))
    picked = [spread_over(index, min(_CALIBRATION_WINDOWS, most // 2)) for index in classes]
    calibration = training.read(np.concatenate(picked))
    rows = spread_over(rows, min(_CHECKED_WINDOWS, max(most, 500)))
    with threads_for(fitted.network):
        expected = probability(predict_logits(fitted.network, fitted.inputs, rows))

    files, self_test, checks = {}, {}, {}
    shape = (1, *training.shape.array)
    for engine in engines:
        for variant, data in _convert(fitted, calibration, engine).items():
            precision = variant.partition(".")[0]
            try:
                session = Engine(engine).load(Network({variant: data}, precision), shape)
                inputs = (x[None] for batch in fitted.inputs.batches(rows) for x in batch)
                found = probability(np.stack([session(x).ravel() for x in inputs]))
                probed = float(vote(session(probe(shape)).ravel()))
                error = float(np.sqrt(np.mean((found - expected) ** 2)))
                if not np.isfinite(probed + error) or (
                    precision == "float" and error > MAX_FLOAT_ERROR
                ):
                    raise EngineError(
                        f"the {variant} file differs from PyTorch by {error:.2g} in probability: "
                        "export for the other engine alone, with --engine"
                    )
            except EngineError as failure:
                if precision == "float":
                    raise
                _log.warning("%s", failure)
                continue
            files[variant], self_test[variant] = data, probed
            agreement = float(np.mean((found >= 0.5) == (expected >= 0.5)))
            checks[variant] = Check(agreement, error, len(rows))
    has_lstm = any(isinstance(layer, nn.LSTM) for layer in fitted.network.modules())
    return Converted(files, self_test, checks, has_lstm)


def _convert(fitted: FittedFold, calibration: Samples, engine: str) -> dict[str, bytes]:
    network = with_fused_lstms(fitted.network) if engine == "tflite" else fitted.network
    for precisions in (("int8", "float"), ("float",)):
        try:
            return convert(network, calibration, engines=[engine], precisions=precisions)
        except ImportError:
            raise
        except Exception as error:  # The converters' own errors share no base class.
            cause = " ".join(str(error).split())[:200]
            _log.warning("%s conversion for %s failed: %s", precisions[0], engine, cause)
    raise EngineError(
        f"the network cannot be converted for {engine} ({cause}): export for the other engine "
        "alone, with --engine"
    )
