"""A patient's model as one file of data. docs/reference/bundle-format.md defines it."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import BundleError, InputError
from device_runtime.frontends import front_end
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import Engine
from device_runtime.inference.manifest import Section
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.predictor import Predictor, PredictorModel, Scaling
from device_runtime.stream import MAX_CHANNELS, MIN_RATE_HZ, RATE_HZ

FORMAT_VERSION = 1
DEMO_BUNDLE = Path(__file__).parents[1] / "models" / "demo.bundle"
MAX_INPUT_VALUES = 1 << 22

_SCALING = "scaling.f32"
_DENOISER = "denoiser.model"
_RATE_SLACK = 0.97  # 125 Hz stands in for 128 Hz.


@dataclass(frozen=True)
class Evidence:
    """How the model did on seizures that it had not seen. A figure is None if it is undefined.

    Attributes:
        validated: Whether it passed the gate. If not, it runs in shadow.
        verdict: Why, in a sentence.
        simulated: Whether the patient was.
        details: The gate's limits, the held-out period, and how the files were checked.
    """

    validated: bool = False
    verdict: str = "It has not been tested."
    sensitivity: float | None = None
    false_alarms_per_hour: float | None = None
    p_value: float | None = None
    simulated: bool = False
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Bundle:
    """A predictor, the signal chain that it was trained behind, its alarm rule and its evidence.

    Attributes:
        channels: The chain runs on exactly these, in this order.
        denoiser: None if it was trained behind the filters alone.
        notes: What a user should know, such as why it deploys its float files.
    """

    channels: tuple[str, ...]
    policy: AlarmPolicy
    denoiser: DenoiserModel | None
    model: PredictorModel
    evidence: Evidence = field(default_factory=Evidence)
    notes: tuple[str, ...] = ()

    @property
    def validated(self) -> bool:
        """Whether its alarms may alert anybody."""
        return self.evidence.validated

    @cached_property
    def id(self) -> str:
        """A short checksum of the contents."""
        archive = self._archive()
        digest = hashlib.sha256(ascii(archive.manifest).encode())
        for name in sorted(archive.files):
            digest.update(archive.files[name])
        return digest.hexdigest()[:12]

    def predictor(self, engine: Engine) -> Predictor:
        """Load the network on ``engine`` and run its self-test."""
        return Predictor(self.model, self.policy.window_s, engine)

    def check_rate(self, rate_hz: float) -> None:
        """Refuse a source that lacks frequencies on which the model relies."""
        if rate_hz / 2 < _RATE_SLACK * self.model.bandwidth_hz:
            raise BundleError(
                f"the bundle uses EEG up to {self.model.bandwidth_hz:g} Hz, which a source at "
                f"{rate_hz:g} Hz lacks: sample at {2 * self.model.bandwidth_hz:g} Hz or more, or "
                "train on this source"
            )

    def describe(self) -> dict[str, Any]:
        """The facts that ``inspect`` prints, as JSON values."""
        return {
            "format_version": FORMAT_VERSION,
            "id": self.id,
            "model": self.model.name,
            "channels": list(self.channels),
            **asdict(self.policy),
            "bandwidth_hz": self.model.bandwidth_hz,
            "denoiser": self.denoiser.id if self.denoiser else None,
            "precision": self.model.network.precision,
            "files": {name: len(data) for name, data in self.model.network.files.items()},
            "notes": list(self.notes),
            **asdict(self.evidence),
        }

    def to_bytes(self) -> bytes:
        """The file's contents."""
        return self._archive().to_bytes()

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        self._archive().save(path)

    def _archive(self) -> Archive:
        model = self.model
        manifest = {
            "format": "bundle",
            "format_version": FORMAT_VERSION,
            "channels": list(self.channels),
            "policy": asdict(self.policy),
            "denoiser": self.denoiser.id if self.denoiser else None,
            "predictor": {
                "model": model.name,
                "front_end": model.front_end,
                "bandwidth_hz": model.bandwidth_hz,
                "steps": model.steps,
                "history": model.history,
                "input_shape": list(model.input_shape),
                "limit": model.scaling.limit,
                "precision": model.network.precision,
                "self_test": dict(sorted(model.self_test.items())),
            },
            "evidence": vars(self.evidence),
            "notes": list(self.notes),
        }
        files = network_files("predictor", model.network)
        scaling = np.stack([model.scaling.centre, model.scaling.spread])
        files[_SCALING] = scaling.astype("<f4").tobytes()
        if self.denoiser:
            files[_DENOISER] = self.denoiser.to_bytes()
        return Archive(manifest, files)


def load_bundle(source: str | os.PathLike[str] | bytes) -> Bundle:
    """Read a bundle from a path or from its bytes. The string ``demo`` names the shipped one.

    Raises:
        BundleError: It is missing, damaged, or newer than this release.
    """
    if not isinstance(source, bytes):
        source = DEMO_BUNDLE if source == "demo" else Path(source)
    archive = read_archive(source, "bundle", FORMAT_VERSION)
    named = archive.manifest.get("predictor")
    if isinstance(named, dict) and isinstance(named.get("front_end"), str):
        front_end(named["front_end"])  # An unknown one needs an upgrade, not another export.
    try:
        return _parse(archive)
    except InputError as error:
        label = source if isinstance(source, Path) else "the bundle"
        cause = str(error).removesuffix(": export it again")
        raise BundleError(f"{label} cannot be used ({cause}): export it again") from error


def _parse(archive: Archive) -> Bundle:
    manifest = Section(archive.manifest)
    channels = manifest.texts("channels")
    if not 1 <= len(channels) == len(set(channels)) <= MAX_CHANNELS or not all(channels):
        raise BundleError(f"it must name 1 to {MAX_CHANNELS} different channels")
    rule = manifest.section("policy")
    return Bundle(
        channels,
        AlarmPolicy(*map(rule.number, ("window_s", "sph_s", "sop_s", "threshold"))),
        _parse_denoiser(archive, manifest),
        _parse_model(archive, manifest.section("predictor"), len(channels)),
        _parse_evidence(manifest.section("evidence")),
        manifest.texts("notes"),
    )


def _parse_denoiser(archive: Archive, manifest: Section) -> DenoiserModel | None:
    from device_runtime.dsp.denoiser import load_denoiser

    denoiser = load_denoiser(archive.files[_DENOISER]) if _DENOISER in archive.files else None
    if manifest.values.get("denoiser") != (denoiser.id if denoiser else None):
        raise BundleError("it does not hold the denoiser that it was trained behind")
    return denoiser


def _parse_model(archive: Archive, entry: Section, channels: int) -> PredictorModel:
    name = entry.text("front_end")
    bandwidth_hz = entry.number("bandwidth_hz", MIN_RATE_HZ / 2, RATE_HZ / 2)
    shape = (2, channels, len(front_end(name).features(bandwidth_hz)))
    stored = archive.files.get(_SCALING, b"")
    if len(stored) != 4 * math.prod(shape):
        raise BundleError("its scaling does not fit its channels and front end")
    centre, spread = np.frombuffer(stored, "<f4").astype(np.float32).reshape(shape)
    if not (np.isfinite([centre, spread]).all() and (spread > 0).all()):
        raise BundleError("its scaling is not finite and positive")
    network = archive.network("predictor", entry.text("precision"))
    self_test = entry.section("self_test")
    model = PredictorModel(
        entry.text("model"),
        name,
        bandwidth_hz,
        entry.count("steps", 1),
        entry.count("history", 1),
        Scaling(centre, spread, entry.number("limit", 1, 1e6)),
        network,
        {variant: self_test.number(variant) for variant in network.files},
    )
    if math.prod(model.input_shape) > MAX_INPUT_VALUES:
        raise BundleError(f"its network takes more than {MAX_INPUT_VALUES} values")
    # LiteRT would resize the network to any shape, and compute nonsense.
    if entry.values.get("input_shape") != list(model.input_shape):
        raise BundleError("its input_shape does not follow from its channels, steps and history")
    return model


def _parse_evidence(entry: Section) -> Evidence:
    def figure(key: str, high: float) -> float | None:
        return entry.number(key, 0, high) if entry.has(key) else None

    return Evidence(
        entry.flag("validated"),
        entry.text("verdict"),
        figure("sensitivity", 1),
        figure("false_alarms_per_hour", 1e12),
        figure("p_value", 1),
        entry.flag("simulated"),
        entry.plain("details"),
    )
