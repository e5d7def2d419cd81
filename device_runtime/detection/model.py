"""A trained detector, and its file."""

import hashlib
import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from device_runtime.detection.marks import MarkRule
from device_runtime.detection.spectrogram import Evolution, Spectrogram
from device_runtime.detection.view import RawSignal, View
from device_runtime.errors import BundleError
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import Network
from device_runtime.stream import Samples

FORMAT_VERSION = 2
SHIPPED = Path(__file__).parents[1] / "models" / "seizure.detector"
VIEWS: dict[str, type[View]] = {
    "spectrogram": Spectrogram,
    "evolution": Evolution,
    "waveform": RawSignal,
}
"""By the name that a file gives: a network knows only the view that it was trained on."""
_EXEMPLARS = "exemplars.f16"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Head:
    """What `adapt` learns of one person: how far to doubt a score, given the network's features.

    It never raises a score, so it cannot make a mark where the network alone made none.
    """

    weights: tuple[float, ...]
    bias: float

    def __post_init__(self) -> None:
        if not np.isfinite([*self.weights, self.bias]).all():
            raise ValueError("its personal weights are not numbers")

    def doubt(self, features: Samples) -> Samples:
        """In logits, for features of shape (..., features)."""
        return np.asarray(np.maximum(features @ np.array(self.weights) + self.bias, 0))


@dataclass(frozen=True)
class DetectorModel:
    """A trained detector.

    Attributes:
        network: Maps a view to each channel's logit, followed by its ``features``.
        card: How it was trained and verified.
        view: One of `VIEWS`.
        exemplars: The features of many people's seizures, which `adapt` must not doubt, as
            little-endian float16.
    """

    network: Network
    rule: MarkRule
    card: Mapping[str, Any]
    view: str = "spectrogram"
    features: int = 0
    exemplars: bytes = field(default=b"", repr=False)
    head: Head | None = None

    def __post_init__(self) -> None:
        if self.view not in VIEWS:
            raise ValueError(f"its view {self.view!r} is unknown")
        if self.head and len(self.head.weights) != self.features:
            raise ValueError("its personal weights do not fit its network")
        if self.exemplars and (self.features < 1 or len(self.exemplars) % (2 * self.features)):
            raise ValueError("its exemplars do not fit its network")

    @property
    def general(self) -> "DetectorModel":
        """The same without what it has learnt of a person."""
        return replace(self, head=None)

    @property
    def id(self) -> str:
        """Changes with anything that changes a mark."""
        digest = hashlib.sha256(repr((self.rule, self.view, self.head)).encode())
        for name in sorted(self.network.files):
            digest.update(self.network.files[name])
        return digest.hexdigest()[:12]

    def to_bytes(self) -> bytes:
        """The file, as `load_detector` reads it."""
        manifest = {
            "format": "detector",
            "format_version": FORMAT_VERSION,
            "precision": self.network.precision,
            "card": self.card,
            "view": self.view,
            "features": self.features,
            **msgspec.to_builtins({"rule": self.rule, "head": self.head}),
        }
        files = {**network_files("network", self.network), _EXEMPLARS: self.exemplars}
        return Archive(manifest, files).to_bytes()


def load_detector(source: str | os.PathLike[str] | bytes | None = None) -> DetectorModel:
    """Read a detector from a path or from bytes; by default the one that ships in the package."""
    archive = read_archive(
        source if isinstance(source, bytes) else Path(source or SHIPPED), "detector", FORMAT_VERSION
    )
    try:
        manifest = archive.manifest
        rule = manifest["rule"]
        if manifest["format_version"] == 1:  # It had one level.
            rule = {"hold": rule["threshold"], "sustained_threshold": rule["threshold"], **rule}
            manifest = {"view": "spectrogram", "features": 0, "head": None, **manifest}
        return DetectorModel(
            archive.network("network", manifest["precision"]),
            msgspec.convert(rule, MarkRule),
            dict(manifest["card"]),
            manifest["view"],
            int(manifest["features"]),
            archive.files.get(_EXEMPLARS, b""),
            msgspec.convert(manifest["head"], Head | None),
        )
    except BundleError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, msgspec.ValidationError) as error:
        raise BundleError(f"the detector is damaged ({error}): export it again") from error


def detector_in_use(own: Path | None, personal: Path | None) -> DetectorModel:
    """The user's ``own`` file or else the shipped one, with what ``personal`` has learnt for it.

    A personal file that does not exist, or was fitted to another detector, is passed over.
    """
    model = load_detector(own)
    if personal is None or not personal.exists():
        return model
    adapted = load_detector(personal)
    if adapted.general.id == model.general.id:
        return adapted
    _log.warning("%s was fitted to another detector, and is not used: run adapt again", personal)
    return model
