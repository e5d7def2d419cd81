"""A denoiser file: the exported network, and what the runtime must do around it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.errors import BundleError
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import Network
from device_runtime.stream import RATE_HZ, Samples

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent.parent / "models" / "compact.denoiser"


@dataclass(frozen=True)
class Masking:
    """The compact kind, for any montage.

    The network maps ``log(1 + |coefficient|)``, shape (1, channels, steps, step), to the share
    of each coefficient that is artefact.

    Attributes:
        analysis: Shape (2 * hop, hop): a frame of samples to its coefficients.
        synthesis: Shape (2 * hop, hop): two frames of coefficients to the samples they share.
        step: Samples in one step of the network, a multiple of the hop.
        steps_behind: How far the network looks back.
        steps_ahead: How far it looks ahead.
    """

    analysis: Samples
    synthesis: Samples
    step: int
    steps_behind: int
    steps_ahead: int

    def __post_init__(self) -> None:
        fits = self.hop > 0 and self.step > 0 and not (self.step % self.hop or RATE_HZ % self.step)
        context = 0 <= self.steps_behind <= 1024 and self.steps_ahead >= 0
        if not (fits and context and self.delay + self.step <= RATE_HZ):
            raise ValueError("its steps do not fit within a second")
        if not (np.isfinite(self.analysis).all() and np.isfinite(self.synthesis).all()):
            raise ValueError("its transform is not finite")

    @property
    def hop(self) -> int:
        """Samples between frames."""
        return int(self.analysis.shape[1])

    @property
    def delay(self) -> int:
        """Samples by which the output trails a whole step of input."""
        return self.steps_ahead * self.step + self.hop


@dataclass(frozen=True)
class Waveform:
    """The published kind. The network maps shape (1, 1, samples, channels) to the same.

    Attributes:
        channels: The one montage that it takes.
        scale_uv: The standard deviation of its training data.
        reach: Samples that it sees on either side.
    """

    channels: tuple[str, ...]
    scale_uv: float
    reach: int

    def __post_init__(self) -> None:
        if not (0 < self.scale_uv < np.inf and 0 <= self.reach <= RATE_HZ // 2):
            raise ValueError("its scale or reach is impossible")


@dataclass(frozen=True)
class DenoiserModel:
    """A trained denoiser. ``card`` records how it was trained and verified."""

    method: Masking | Waveform
    network: Network
    card: Mapping[str, Any]

    @cached_property
    def id(self) -> str:
        """A checksum of the networks and the transform."""
        files = sorted(self._archive().files.items())
        return hashlib.sha256(b"".join(data for _, data in files)).hexdigest()[:16]

    def to_bytes(self) -> bytes:
        """The file, as `load_denoiser` reads it."""
        return self._archive().to_bytes()

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        self._archive().save(path)

    def _archive(self) -> Archive:
        files = network_files("network", self.network)
        method: dict[str, Any] = dict(vars(self.method), kind=type(self.method).__name__.lower())
        if isinstance(self.method, Masking):
            method["hop"] = self.method.hop
            for name in ("analysis", "synthesis"):
                files[f"{name}.f32"] = method.pop(name).astype("<f4").tobytes()
        manifest = {"format": "denoiser", "format_version": FORMAT_VERSION, "method": method}
        return Archive(manifest | {"precision": self.network.precision, "card": self.card}, files)


def load_denoiser(source: str | os.PathLike[str] | bytes | None = None) -> DenoiserModel:
    """Read a denoiser from a path or from bytes; by default the one that ships in the package."""
    archive = read_archive(
        source if isinstance(source, bytes) else Path(source or SHIPPED), "denoiser", FORMAT_VERSION
    )
    try:
        network = archive.network("network", archive.manifest["precision"])
        return DenoiserModel(_method(archive), network, dict(archive.manifest["card"]))
    except BundleError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise BundleError(f"the denoiser is damaged ({error}): export it again") from error


def _method(archive: Archive) -> Masking | Waveform:
    spec = archive.manifest["method"]
    if spec["kind"] == "waveform":
        channels = tuple(map(str, spec["channels"]))
        return Waveform(channels, float(spec["scale_uv"]), int(spec["reach"]))
    if spec["kind"] != "masking":
        raise ValueError(f"unknown kind {spec['kind']!r}")
    analysis, synthesis = (
        np.frombuffer(archive.files[f"{name}.f32"], "<f4").reshape(2 * spec["hop"], spec["hop"])
        for name in ("analysis", "synthesis")
    )
    steps = (int(spec[key]) for key in ("step", "steps_behind", "steps_ahead"))
    return Masking(analysis, synthesis, *steps)
