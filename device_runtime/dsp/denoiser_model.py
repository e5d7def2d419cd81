"""A denoiser file: the exported network, and what the runtime must do around it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from device_runtime.errors import BundleError
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import Network
from device_runtime.stream import RATE_HZ, Samples

FORMAT_VERSION = 2
"""Version 2 added `Stateful`. The other kinds are still written as version 1."""
LONGEST_CALL = 40
"""The most steps that a `Stateful` network takes at once."""
SHIPPED = Path(__file__).parent.parent / "models" / "compact.denoiser"


@dataclass(frozen=True)
class Line:
    """One part of a network's state: its last ``steps``, for each channel or for the whole head."""

    steps: int
    features: int
    each_channel: bool

    def __post_init__(self) -> None:
        if not (0 < self.steps <= 1024 and 0 < self.features <= 1024):
            raise ValueError("its state is impossible")

    def shape(self, channels: int) -> tuple[int, ...]:
        """As the network takes it."""
        return 1, self.steps, channels if self.each_channel else 1, self.features


@dataclass(frozen=True)
class Stateful:
    """The compact kind, for any montage. Every tensor has shape (1, steps, channels, features).

    The network takes the newest steps in µV, each with the ``overlap`` samples before it; the
    steps of ``delay`` samples earlier; and its ``lines``. It gives those earlier steps cleaned, and
    each line with the new steps added.
    """

    step: int
    overlap: int
    delay: int
    lines: tuple[Line, ...]

    def __post_init__(self) -> None:
        fits = self.step > 0 and 0 <= self.overlap <= self.delay <= RATE_HZ - self.step
        if not fits or len(self.lines) > 64:
            raise ValueError("its steps do not fit within a second")


@dataclass(frozen=True)
class Masking:
    """The first release's compact kind, which its bundles still hold.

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


Method = Stateful | Masking | Waveform


@dataclass(frozen=True)
class DenoiserModel:
    """A trained denoiser. ``card`` records how it was trained and verified."""

    method: Method
    network: Network
    card: Mapping[str, Any]

    @cached_property
    def id(self) -> str:
        """A checksum of the networks and the transform."""
        digest = hashlib.sha256()
        for _, data in sorted(self._archive().files.items()):
            digest.update(data)
        return digest.hexdigest()[:16]

    def to_bytes(self) -> bytes:
        """The file, as `load_denoiser` reads it."""
        return self._archive().to_bytes()

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        self._archive().save(path)

    def _archive(self) -> Archive:
        files = network_files("network", self.network)
        method: dict[str, Any] = dict(asdict(self.method), kind=type(self.method).__name__.lower())
        if isinstance(self.method, Masking):
            method["hop"] = self.method.hop
            for name in ("analysis", "synthesis"):
                files[f"{name}.f32"] = method.pop(name).astype("<f4").tobytes()
        version = FORMAT_VERSION if isinstance(self.method, Stateful) else 1
        manifest = {"format": "denoiser", "format_version": version, "method": method}
        return Archive(manifest | {"precision": self.network.precision, "card": self.card}, files)


def load_denoiser(source: str | os.PathLike[str] | bytes | None = None) -> DenoiserModel:
    """Read a denoiser from a path or from bytes; by default the one that ships in the package."""
    if isinstance(source, bytes):
        # Most bundles hold the shipped one, and a device need not keep it twice.
        return _shipped() if source == SHIPPED.read_bytes() else _read(source)
    return _read(Path(source)) if source else _shipped()


@cache
def _shipped() -> DenoiserModel:
    return _read(SHIPPED)


def _read(source: Path | bytes) -> DenoiserModel:
    archive = read_archive(source, "denoiser", FORMAT_VERSION)
    try:
        network = archive.network("network", archive.manifest["precision"])
        return DenoiserModel(_method(archive), network, dict(archive.manifest["card"]))
    except BundleError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, msgspec.MsgspecError) as error:
        raise BundleError(f"the denoiser is damaged ({error}): export it again") from error


def _method(archive: Archive) -> Method:
    spec = archive.manifest["method"]
    if spec["kind"] == "stateful":
        return msgspec.convert(spec, Stateful)
    if spec["kind"] == "waveform":
        return msgspec.convert(spec, Waveform)
    if spec["kind"] != "masking":
        raise ValueError(f"unknown kind {spec['kind']!r}")
    analysis, synthesis = (
        np.frombuffer(archive.files[f"{name}.f32"], "<f4").reshape(2 * spec["hop"], spec["hop"])
        for name in ("analysis", "synthesis")
    )
    steps = (int(spec[key]) for key in ("step", "steps_behind", "steps_ahead"))
    return Masking(analysis, synthesis, *steps)
