"""Marks possible seizures, in anybody's EEG and on any montage."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from device_runtime.detection.marks import Marker
from device_runtime.detection.model import VIEWS, DetectorModel, load_detector
from device_runtime.dsp.chain import ChainOutput
from device_runtime.errors import EngineError
from device_runtime.events import Detection
from device_runtime.inference.engines import Engine
from device_runtime.stream import Samples

__all__ = ["Detector", "DetectorModel", "Scorer", "Step", "load_detector", "pool"]


class Step(NamedTuple):
    """The score of the step that ends at ``t``; None where the signal gave none.

    ``features`` are those of the channels that decided, where the score counts as evidence.
    """

    t: float
    score: float | None
    features: Samples | None = None


def pool(logits: Samples) -> float:
    """One score from each channel's logit: the mean of the highest third.

    A focal seizure is not averaged away, and one noisy electrode among many does not decide.
    """
    values = logits.ravel().tolist()
    highest = sorted(values)[-math.ceil(len(values) / 3) :]
    return float(sum(highest) / len(highest)) if math.isfinite(sum(values)) else math.nan


def deciding_features(outputs: Samples) -> Samples:
    """The mean features of the channels that `pool` takes, from shape (channels, 1 + features)."""
    highest = np.argsort(outputs[:, 0], kind="stable")[-math.ceil(len(outputs) / 3) :]
    return np.asarray(outputs[highest, 1:].mean(axis=0))


class Scorer:
    """Scores the chain's output every `STEP_S`, wherever enough channels are good."""

    def __init__(
        self, model: DetectorModel, channels: Sequence[str], engine: Engine, start_s: float = 0
    ) -> None:
        self._model = model
        self._view = VIEWS[model.view](channels, start_s)
        self._session = engine.load(model.network, (len(channels), *self._view.SHAPE))
        # A file that does not fit must be refused now, while the last good one is still running.
        blank = np.zeros((len(channels), *self._view.SHAPE), np.float32)
        if self._session(blank).size != len(channels) * (1 + model.features):
            raise EngineError("the seizure detector's network does not give a score a channel")

    def push(self, output: ChainOutput) -> Iterator[Step]:
        """Each step that ``output`` completes."""
        for t, view in self._view.push(output):
            yield Step(t, None) if view is None else self._score(t, view)

    def _score(self, t: float, view: Samples) -> Step:
        model = self._model
        outputs = self._session(view).reshape(len(view), -1)
        if self._view.repaired:
            outputs = np.delete(outputs, self._view.repaired, axis=0)
        score = pool(outputs[:, 0])
        if math.isnan(score):
            raise EngineError("the seizure detector's score is not a number")
        if score < model.rule.hold or not model.features:
            return Step(t, score)
        features = deciding_features(outputs)
        return Step(t, score - float(model.head.doubt(features)) if model.head else score, features)


class Detector:
    """The chain's output in, events out. How the stream is cut up does not show in them.

    Args:
        restore: Another detector's `snapshot`, so that the seizure under way is not marked again.
    """

    def __init__(
        self,
        model: DetectorModel,
        channels: Sequence[str],
        engine: Engine,
        start_s: float = 0,
        restore: Mapping[str, Any] | None = None,
    ) -> None:
        self._scorer = Scorer(model, channels, engine, start_s)
        self._marker = Marker(model.rule, restore)

    def push(self, output: ChainOutput) -> list[Detection]:
        """The events that ``output`` completes."""
        steps = list(self._scorer.push(output))  # A failure must not leave events untold.
        return [event for t, score, _ in steps for event in self._marker.update(t, score)]

    def finish(self) -> list[Detection]:
        """The end of the seizure under way, when no more EEG will come."""
        return self._marker.finish()

    def snapshot(self) -> dict[str, Any] | None:
        """The seizure under way, as JSON values; None if there is none."""
        return self._marker.snapshot()
