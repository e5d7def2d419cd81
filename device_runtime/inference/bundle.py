"""A patient's model as one file of data. docs/reference/bundle-format.md defines it."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import BundleError, EngineError, InputError
from device_runtime.frontends import front_end
from device_runtime.inference.archive import Archive, network_files, read_archive
from device_runtime.inference.engines import ENGINES, Engine, installed_engines
from device_runtime.inference.manifest import parse_manifest
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.predictor import Predictor, PredictorModel, Scaling
from device_runtime.stream import MAX_CHANNELS, MIN_RATE_HZ, RATE_HZ, StreamInfo

FORMAT_VERSION = 2
DEMO_BUNDLE = Path(__file__).parents[1] / "models" / "demo.bundle"
MAX_INPUT_VALUES = 1 << 22

_SCALING = "scaling.f32"
_DENOISER = "denoiser.model"
_RATE_SLACK = 0.97  # 125 Hz stands in for 128 Hz.

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Amount = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
_Count = Annotated[int, msgspec.Meta(ge=1, le=10**12)]
_Number = Annotated[int, msgspec.Meta(ge=0, le=10**12)] | _Amount  # A bundle's id tells 1 from 1.0.


@dataclass(frozen=True)
class Evidence:
    """How the model did on seizures that it had not seen. A figure is None if it is undefined.

    Attributes:
        validated: Whether it passed the gate. If not, it runs in shadow.
        verdict: Why, in a sentence.
        simulated: Whether the patient was.
        details: The gate's limits, the held-out period, and how the files were checked.
        gate_rule: The edition of the gate that gave the verdict. A later one never revises it.
    """

    validated: bool = False
    verdict: str = "It has not been tested."
    sensitivity: _Share | None = None
    false_alarms_per_hour: _Amount | None = None
    p_value: _Share | None = None
    simulated: bool = False
    details: Mapping[str, Any] = field(default_factory=dict)
    gate_rule: _Count = 1


@dataclass(frozen=True)
class Training:
    """What the model was fitted on, and how: for ``score``, ``retrain`` and the device's record.

    Attributes:
        start: The clock time of the patient's second 0, if it was known.
        until_s: The model has seen no EEG after this second.
        spacing_s: From one seizure to a lead seizure.
        settings: The other choices of ``train``, by their names in its `Settings`.
    """

    start: datetime | None
    until_s: _Amount
    spacing_s: _Amount
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Bundle:
    """A predictor, the signal chain that it was trained behind, its alarm rule and its evidence.

    Attributes:
        channels: The chain runs on exactly these, in this order.
        denoiser: None if it was trained behind the filters alone.
        notes: What a user should know, such as why it deploys its float files.
        notch_hz: The mains frequencies that were notched in training.
        inverted: The device's ``invert`` setting for the EEG that it was trained on.
        training: Like the two before it, None if it is not known.
    """

    channels: tuple[str, ...]
    policy: AlarmPolicy
    denoiser: DenoiserModel | None
    model: PredictorModel
    evidence: Evidence = field(default_factory=Evidence)
    notes: tuple[str, ...] = ()
    notch_hz: tuple[int, ...] | None = None
    inverted: bool | None = None
    training: Training | None = None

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

    @property
    def engines(self) -> tuple[str, ...]:
        """Those that it has files for, fastest first."""
        network = self.model.network
        return tuple(name for name in ENGINES if f"{network.precision}.{name}" in network.files)

    def predictor(self, engine: Engine) -> Predictor:
        """Load the network on ``engine`` and run its self-test.

        No setting brings back int8 files that export rejected: the verdict is not about them.
        """
        if engine.name not in self.engines and self.engines:
            (other,) = self.engines
            remedy = "choose" if other in installed_engines() else "install and choose"
            raise EngineError(
                f"the bundle was exported for {other} alone, not {engine.name}: {remedy} that "
                f"engine (--engine {other}), or export it again without --engine"
            )
        if self.model.network.precision == "float":
            engine = replace(engine, precision=None)
        return Predictor(self.model, self.policy.window_s, engine)

    def trained_until_s(self, info: StreamInfo) -> float | None:
        """The second of a stream at which the training time ends, if it may reach into it."""
        if self.training is None:
            return None
        ours, theirs = self.training.start, info.start
        if ours is None or theirs is None:
            return self.training.until_s if ours is theirs else None
        if ours.tzinfo is None or theirs.tzinfo is None:
            ours, theirs = ours.replace(tzinfo=None), theirs.replace(tzinfo=None)
        until_s = self.training.until_s + (ours - theirs).total_seconds()
        return until_s if until_s > 0 else None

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
            "format_version": self._archive().manifest["format_version"],
            "id": self.id,
            "model": self.model.name,
            "channels": list(self.channels),
            **asdict(self.policy),
            "bandwidth_hz": self.model.bandwidth_hz,
            "denoiser": self.denoiser.id if self.denoiser else None,
            "precision": self.model.network.precision,
            "files": {name: len(data) for name, data in self.model.network.files.items()},
            "notes": list(self.notes),
            **self._provenance(),
            **asdict(self.evidence),
        }

    def to_bytes(self) -> bytes:
        """The file's contents."""
        return self._archive().to_bytes()

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        self._archive().save(path)

    def _provenance(self) -> dict[str, Any]:
        known = {"notch_hz": self.notch_hz, "inverted": self.inverted, "training": self.training}
        return dict(msgspec.json.decode(msgspec.json.encode(known)))

    def _archive(self) -> Archive:
        model, provenance = self.model, self._provenance()
        manifest: dict[str, Any] = {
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
            "evidence": asdict(self.evidence),
            "notes": list(self.notes),
        }
        later = (self.policy.alarm_rule, self.evidence.gate_rule, *provenance.values())
        if later == ("published", 1, None, None, None):
            # Version 1 keeps its very manifest, and so the id under which journals know it.
            manifest["format_version"] = 1
            del manifest["policy"]["alarm_rule"], manifest["evidence"]["gate_rule"]
        else:
            manifest |= provenance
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


class _Policy(msgspec.Struct):
    window_s: _Number
    sph_s: _Number
    sop_s: _Number
    threshold: _Number
    alarm_rule: str = "published"


class _Predictor(msgspec.Struct):
    model: str
    front_end: str
    bandwidth_hz: _Number
    steps: _Count
    history: _Count
    input_shape: tuple[int, ...]
    limit: _Number
    precision: str
    self_test: dict[str, float]


class _Manifest(msgspec.Struct):
    channels: tuple[str, ...]
    policy: _Policy
    predictor: _Predictor
    evidence: Evidence
    notes: tuple[str, ...]
    denoiser: str | None = None
    notch_hz: Annotated[tuple[Literal[50, 60], ...], msgspec.Meta(min_length=1)] | None = None
    inverted: bool | None = None
    training: Training | None = None


def _parse(archive: Archive) -> Bundle:
    from device_runtime.dsp.denoiser import load_denoiser

    manifest = parse_manifest(archive.manifest, _Manifest)
    channels = manifest.channels
    if not 1 <= len(channels) == len(set(channels)) <= MAX_CHANNELS or not all(channels):
        raise BundleError(f"it must name 1 to {MAX_CHANNELS} different channels")
    denoiser = load_denoiser(archive.files[_DENOISER]) if _DENOISER in archive.files else None
    if manifest.denoiser != (denoiser.id if denoiser else None):
        raise BundleError("it does not hold the denoiser that it was trained behind")
    return Bundle(
        channels,
        AlarmPolicy(*msgspec.structs.astuple(manifest.policy)),
        denoiser,
        _parse_model(archive, manifest.predictor, len(channels)),
        manifest.evidence,
        manifest.notes,
        manifest.notch_hz,
        manifest.inverted,
        manifest.training,
    )


def _parse_model(archive: Archive, entry: _Predictor, channels: int) -> PredictorModel:
    if not (MIN_RATE_HZ <= 2 * entry.bandwidth_hz <= RATE_HZ and 1 <= entry.limit <= 1e6):
        raise BundleError("its bandwidth_hz or limit is impossible")
    shape = (2, channels, len(front_end(entry.front_end).features(entry.bandwidth_hz)))
    stored = archive.files.get(_SCALING, b"")
    if len(stored) != 4 * math.prod(shape):
        raise BundleError("its scaling does not fit its channels and front end")
    centre, spread = np.frombuffer(stored, "<f4").astype(np.float32).reshape(shape)
    if not (np.isfinite([centre, spread]).all() and (spread > 0).all()):
        raise BundleError("its scaling is not finite and positive")
    network = archive.network("predictor", entry.precision)
    if not network.files.keys() <= entry.self_test.keys():
        raise BundleError("one of its files has no self_test")
    axes = (entry.front_end, entry.bandwidth_hz, entry.steps, entry.history)
    scaling = Scaling(centre, spread, entry.limit)
    model = PredictorModel(entry.model, *axes, scaling, network, entry.self_test)
    if math.prod(model.input_shape) > MAX_INPUT_VALUES:
        raise BundleError(f"its network takes more than {MAX_INPUT_VALUES} values")
    # LiteRT would resize the network to any shape, and compute nonsense.
    if entry.input_shape != model.input_shape:
        raise BundleError("its input_shape does not follow from its channels, steps and history")
    return model
