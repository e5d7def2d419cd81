"""Marks possible seizures, in anybody's EEG and on any montage."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from device_runtime.detection.spectrogram import BANDS, FRAMES, SPAN_S, STEP_S, SpectrogramStream
from device_runtime.dsp.chain import ChainOutput
from device_runtime.errors import BundleError, EngineError
from device_runtime.events import Seizure
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import Engine, Network
from device_runtime.stream import Samples

FORMAT_VERSION = 1
"""Also stands for the spectrogram: a network knows only the one that it was trained on."""
SHIPPED = Path(__file__).parents[1] / "models" / "seizure.detector"
SAME_MARK_S = 90
"""Evidence this soon after the last belongs to the same seizure, as in SzCORE."""
_MARK_AGAIN_S = 300
"""Or else hours of spikes would hide every seizure among them. SzCORE splits events here too."""


@dataclass(frozen=True)
class MarkRule:
    """A seizure is ``steps`` scores in a row at or above ``threshold``."""

    threshold: float
    steps: int

    def __post_init__(self) -> None:
        if not (math.isfinite(self.threshold) and self.steps >= 1):
            raise ValueError("its threshold or number of steps is impossible")


@dataclass(frozen=True)
class DetectorModel:
    """A trained detector. ``card`` records how it was trained and verified.

    The network maps spectrograms, shape (channels, FRAMES, BANDS, 2), to a logit for each channel.
    """

    network: Network
    rule: MarkRule
    card: Mapping[str, Any]

    def to_bytes(self) -> bytes:
        """The file, as `load_detector` reads it."""
        manifest = {
            "format": "detector",
            "format_version": FORMAT_VERSION,
            "rule": asdict(self.rule),
            "precision": self.network.precision,
            "card": self.card,
        }
        return Archive(manifest, network_files("network", self.network)).to_bytes()


def load_detector(source: str | os.PathLike[str] | bytes | None = None) -> DetectorModel:
    """Read a detector from a path or from bytes; by default the one that ships in the package."""
    archive = read_archive(
        source if isinstance(source, bytes) else Path(source or SHIPPED), "detector", FORMAT_VERSION
    )
    try:
        manifest = archive.manifest
        rule = MarkRule(float(manifest["rule"]["threshold"]), int(manifest["rule"]["steps"]))
        network = archive.network("network", manifest["precision"])
        return DetectorModel(network, rule, dict(manifest["card"]))
    except BundleError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise BundleError(f"the detector is damaged ({error}): export it again") from error


def pool(logits: Samples) -> float:
    """One score from each channel's logit: the mean of the highest third.

    A focal seizure is not averaged away, and one noisy electrode among many does not decide.
    """
    highest = sorted(logits.ravel().tolist())[-math.ceil(logits.size / 3) :]
    return float(sum(highest) / len(highest))


class Marker:
    """Turns scores into one mark a seizure, and another for each five minutes that it goes on."""

    def __init__(self, rule: MarkRule) -> None:
        self._rule = rule
        self._run = 0
        self._last_high_t = self._last_seizure_t = self._marked_t = -math.inf

    def update(self, t: float, score: float) -> Seizure | None:
        """Take the score of the spectrogram that ends at ``t``."""
        if score < self._rule.threshold:
            return None
        self._run = self._run + 1 if t - self._last_high_t <= STEP_S else 1
        self._last_high_t = t
        if self._run < self._rule.steps:
            return None
        onset_s = t - (self._rule.steps - 1) * STEP_S - SPAN_S
        goes_on = onset_s - self._last_seizure_t < SAME_MARK_S
        self._last_seizure_t = t
        if goes_on and t - self._marked_t < _MARK_AGAIN_S:
            return None
        self._marked_t = t
        return Seizure(onset_s, t)


class Scorer:
    """Scores the chain's output every `STEP_S`, wherever enough channels are good."""

    def __init__(
        self, network: Network, channels: Sequence[str], engine: Engine, start_s: float = 0
    ) -> None:
        self._spectrograms = SpectrogramStream(channels, start_s)
        self._session = engine.load(network, (len(channels), FRAMES, BANDS, 2))

    def push(self, output: ChainOutput) -> list[tuple[float, float]]:
        """The time and score of each spectrogram that ``output`` completes."""
        scores = [(t, pool(self._session(x))) for t, x in self._spectrograms.push(output)]
        if not all(math.isfinite(score) for _, score in scores):
            raise EngineError("the seizure detector's score is not a number")
        return scores


class Detector:
    """The chain's output in, marks out. How the stream is cut up does not show in them."""

    def __init__(
        self, model: DetectorModel, channels: Sequence[str], engine: Engine, start_s: float = 0
    ) -> None:
        self._scorer = Scorer(model.network, channels, engine, start_s)
        self._marker = Marker(model.rule)

    def push(self, output: ChainOutput) -> list[Seizure]:
        """The marks that ``output`` completes."""
        marks = [self._marker.update(t, score) for t, score in self._scorer.push(output)]
        return [mark for mark in marks if mark]
