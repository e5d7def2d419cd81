"""From a window of cleaned EEG to the probability that it is preictal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import BundleError, EngineError
from device_runtime.frontends import front_end
from device_runtime.inference.engines import Engine, Network
from device_runtime.stream import RATE_HZ, Samples

# Int8 kernels round differently from one processor to the next. A wrong kernel is far off.
_SELF_TEST_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Scaling:
    """Standardises features before the network, so that they can share one int8 range.

    Attributes:
        centre: Shape (channels, features).
        spread: The same shape, above zero.
        limit: Values are clipped this many spreads from the centre.
    """

    centre: Samples
    spread: Samples
    limit: float

    def apply(self, features: Samples) -> Samples:
        """Standardise an array of shape (..., channels, features, steps)."""
        scaled: Samples = (features - self.centre[..., None]) / self.spread[..., None]
        return np.clip(scaled, -self.limit, self.limit, out=scaled)


@dataclass(frozen=True, eq=False)
class PredictorModel:
    """Everything that a `Predictor` needs.

    Attributes:
        name: The method, for people. Nothing on the device depends on it.
        front_end: One of `device_runtime.frontends.FRONT_ENDS`.
        bandwidth_hz: The highest frequency that it was trained on.
        steps: Steps that the front end gives for a window.
        history: The latest windows that the network sees, joined along the steps, oldest first.
        network: From shape `input_shape` to (1, voters) logits.
        self_test: Each file's `vote` on `probe` when it was exported.
    """

    name: str
    front_end: str
    bandwidth_hz: float
    steps: int
    history: int
    scaling: Scaling
    network: Network
    self_test: Mapping[str, float]

    @property
    def input_shape(self) -> tuple[int, ...]:
        """(1, channels, features, history * steps)."""
        return (1, *self.scaling.centre.shape, self.history * self.steps)


def vote(logits: NDArray[np.floating]) -> NDArray[np.float64]:
    """The median over the last axis: positive when most voters are, and still graded."""
    ranked = np.sort(logits, axis=-1).astype(np.float64)
    middle = ranked[..., (ranked.shape[-1] - 1) // 2] + ranked[..., ranked.shape[-1] // 2]
    result: NDArray[np.float64] = np.where(np.isfinite(ranked).all(axis=-1), middle / 2, np.nan)
    return result


def probability(logits: NDArray[np.floating]) -> NDArray[np.float64]:
    """The voters' probability, shape (...), from logits of shape (..., voters)."""
    result: NDArray[np.float64] = 0.5 + 0.5 * np.tanh(vote(logits) / 2)
    return result


def probe(shape: tuple[int, ...]) -> Samples:
    """The self-test's input: no patient's data, and the same under every NumPy."""
    index = np.arange(math.prod(shape), dtype=np.int64) % 1021
    return ((index * index * 37 + index * 211) % 1021 / 510 - 1).astype(np.float32).reshape(shape)


class Predictor:
    """A `PredictorModel` loaded on an engine, and checked against its self-test."""

    def __init__(self, model: PredictorModel, window_s: float, engine: Engine) -> None:
        self._model = model
        self._extract = front_end(model.front_end).extract
        channels, features = model.scaling.centre.shape
        silence = np.zeros((channels, int(window_s) * RATE_HZ), np.float32)
        if self._extract(silence, model.bandwidth_hz).shape != (channels, features, model.steps):
            raise BundleError("the bundle's front end does not fit its network: export it again")
        self._session = engine.load(model.network, model.input_shape)
        self._input = np.zeros(model.input_shape, np.float32)
        expected = model.self_test[f"{engine.precision or model.network.precision}.{engine.name}"]
        found = float(vote(self._session(probe(model.input_shape)).ravel()))
        if not abs(found - expected) <= _SELF_TEST_TOLERANCE * max(1, abs(expected)):
            raise EngineError(
                f"{engine.name} failed the predictor's self-test ({found:.2f}, where export saw "
                f"{expected:.2f}): use the other engine, or export the bundle again"
            )

    def predict(self, window_uv: Samples) -> float:
        """The probability for the next window (channels, samples). From 0.5 it is positive."""
        model = self._model
        self.skip()
        features = self._extract(window_uv, model.bandwidth_hz)
        self._input[0, ..., -model.steps :] = model.scaling.apply(features)
        result = float(probability(self._session(self._input).ravel()))
        if math.isnan(result):
            self._input[...] = 0
            raise EngineError("the predictor's output is not a number: export the bundle again")
        return result

    def skip(self, windows: int = 1) -> None:
        """Let unusable or missing windows pass. A model with memory takes them as typical."""
        shift = min(windows, self._model.history) * self._model.steps
        if shift > 0:
            self._input[..., :-shift] = self._input[..., shift:]
            self._input[..., -shift:] = 0
