"""A patient's data as training sees it: EEG behind the device's chain, or precomputed features."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from tqdm import tqdm

from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.errors import InputError
from device_runtime.inference.engines import choose_engine
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.onsets import Onset
from device_runtime.recordings import ReadOptions, Recording, SeizureSpan, open_recording
from device_runtime.stream import Source
from training.evaluation import Spans
from training.prediction.data.cache import WindowCache
from training.prediction.data.feature_table import read_feature_table
from training.prediction.data.windows import Windows
from training.simulation import SimulatedPatient
from training.simulation.folder import is_simulated

_IDENTIFYING_BYTES = 1 << 22


class AnnotatedSource(Source, Protocol):
    """A source that can be read more than once, and knows its seizures."""

    @property
    def seizures(self) -> Sequence[Onset]: ...


class WindowLoader(Protocol):
    """Gives the same windows after each of some front ends."""

    def load(
        self, front_ends: Sequence[str], channels: Sequence[str], window_s: float
    ) -> list[Windows]: ...


@dataclass(frozen=True, eq=False)
class Patient:
    """Make one with `open_patient`.

    Attributes:
        recorded: The time for which there are samples, good or bad.
        digest: A checksum of the data.
        origin: ``path`` and ``reading``, if it came from disk.
        window_s: The window length to use if none is asked for.
        source: The EEG; or None, and then ``table`` has precomputed features.
        files: Each file of EEG, and where it ends on the time line.
        rejected_s: Marks of the detector that somebody found to be no seizure.
        inverted: The ``invert`` setting of the device that recorded it, if one did.
    """

    channels: tuple[str, ...]
    seizures: Sequence[SeizureSpan]
    recorded: Spans
    digest: str
    start: datetime | None = None
    simulated: bool = False
    origin: Mapping[str, Any] = field(default_factory=dict)
    window_s: float = AlarmPolicy.window_s
    source: AnnotatedSource | None = None
    table: WindowLoader | None = None
    files: Sequence[tuple[Path, float]] = ()
    rejected_s: Sequence[float] = ()
    inverted: bool | None = None

    def fingerprints(self) -> set[str]:
        """`digest`, and a checksum for each file, which no choice of channels changes."""
        return {self.digest, *(file_fingerprint(path) for path, _ in self.files)}

    def loader(self, cache: Path, denoiser: DenoiserModel | None) -> WindowLoader:
        """Its windows behind ``denoiser``, kept in the folder ``cache``."""
        if self.source is None:
            assert self.table is not None
            return self.table
        facts = (self.source, self.digest, self.recorded.total_s)
        return WindowCache(cache, *facts, denoiser, choose_engine())


def file_fingerprint(path: Path) -> str:
    """A checksum by which a network's card can name the recordings that it was fitted on."""
    with path.open("rb") as file:
        return hashlib.sha256(file.read(_IDENTIFYING_BYTES)).hexdigest()[:16]


def open_patient(data: Path | AnnotatedSource, reading: ReadOptions | None = None) -> Patient:
    """Read once through a patient folder, a recording, a ``.npz`` of features, or a source."""
    if not isinstance(data, Path):
        return _survey(data, isinstance(data, SimulatedPatient), {})
    if data.suffix.lower() == ".npz":
        table = read_feature_table(data)
        return Patient(
            tuple((reading and reading.channels) or table.windows.channels),
            [SeizureSpan(onset_s, 0.0) for onset_s in table.onsets_s.tolist()],
            Spans.around(table.windows.t, -table.windows.window_s, 0),
            table.digest,
            origin={"path": str(data.resolve())},
            window_s=table.windows.window_s,
            table=table,
        )
    reading = reading or ReadOptions()
    diary = reading.diary and str(reading.diary.resolve())
    origin = {"path": str(data.resolve()), "reading": asdict(reading) | {"diary": diary}}
    return _survey(open_recording(data, reading), is_simulated(data), origin)


def reopen_patient(origin: Mapping[str, Any], moved_to: Path | None = None) -> Patient:
    """Open a run's patient again, with the same reading options."""
    path = moved_to or Path(origin.get("path", ""))
    if not (moved_to or ("path" in origin and path.exists())):
        where = origin.get("path", "in memory")
        raise InputError(f"the run's patient ({where}) is gone: give its folder with --patient")
    reading = ReadOptions(**origin.get("reading", {}))
    channels, diary = reading.channels, reading.diary and Path(reading.diary)
    if moved_to and diary and not diary.exists():  # It is taken to have moved with the EEG.
        diary = moved_to.resolve() / os.path.relpath(diary, origin["path"])
        diary = Path(os.path.normpath(diary))
    return open_patient(path, replace(reading, channels=channels and tuple(channels), diary=diary))


def _survey(source: AnnotatedSource, simulated: bool, origin: Mapping[str, Any]) -> Patient:
    info = source.info
    seizures = [SeizureSpan(each.onset_s, each.duration_s or 0) for each in source.seizures]
    digest = hashlib.sha256(repr((info.channels, info.rate_hz, info.mains_hz)).encode())
    digest.update(repr(info.rails_uv).encode())
    edges: list[int] = []
    for block in tqdm(source.blocks(), "reading", leave=False, unit="block", disable=None):
        digest.update(np.ascontiguousarray(block.samples_uv).data)
        if edges and edges[-1] == block.start:
            edges[-1] = block.end
        else:
            edges += [block.start, block.end]
    digest.update(repr(edges).encode())
    parts = source.parts if isinstance(source, Recording) else ()
    edges_s = np.array(edges) / info.rate_hz
    return Patient(
        info.channels,
        seizures,
        Spans(edges_s[::2], edges_s[1::2]),
        digest.hexdigest()[:16],
        info.start,
        simulated,
        origin,
        source=source,
        files=[(part.file.path, part.end_s) for part in parts],
    )
