"""The material that a denoiser learns from, as a corpus file describes it, split by person."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import Samples
from training.denoising.corpus_file import PUBLIC, RecordingSet, read_corpus_file
from training.denoising.roles import ROLES, Entry

log = logging.getLogger(__name__)

SPLITS = ("train", "validation", "test")
_CACHE_VERSION = 3  # Raise it when a role changes what it gives.


@dataclass(frozen=True)
class Corpus:
    """256 Hz material by kind and person. A person has a list of arrays, shape (rows, n).

    =======================  ================================================================
    ``clean``                19 electrodes, cleaned with ICA by their authors or by us
    ``gamma``                19 electrodes of cleaned EEG above 40 Hz
    ``eye``, ``muscle``      one component: 19 values of its field, then its course
    ``pop``, ``motion``,     one event, as such components. A field of zeros is unknown
    ``tensing``
    ``blinking``             a raw stretch less its eye movements, 19 rows; then those
    ``heart``                one ECG lead, with a peak of 1
    ``seizure``              19 electrodes, from onset
    ``split_seizure``        the same less its blinks, 19 rows; then those
    ``bipolar_seizure``      any channels, from onset
    ``night``                any channels of N2 and N3, as recorded
    ``sleep``, ``rhythm``    undisturbed stretches of that, and of other slow brain activity
    =======================  ================================================================
    """

    arrays: dict[str, dict[str, list[Samples]]]

    def has(self, kind: str) -> bool:
        """Whether anybody has this kind."""
        return bool(self.arrays.get(kind))

    def person(self, kind: str, rng: np.random.Generator) -> list[Samples]:
        """A random person's arrays. Ten times as many make a person only twice as likely."""
        people = list(self.arrays[kind].values())
        weights = np.cumsum([len(found) ** 0.3 for found in people])
        return people[int(np.searchsorted(weights, rng.random() * weights[-1]))]

    def draw(self, kind: str, rng: np.random.Generator) -> Samples:
        """An array of a random person."""
        found = self.person(kind, rng)
        return found[rng.integers(len(found))]


@dataclass(frozen=True)
class Corpora:
    """A corpus for each split that was asked for, and whom to thank."""

    parts: dict[str, Corpus]
    credits: tuple[str, ...]


def load_corpus(source: Path, cache: Path, splits: Sequence[str] = SPLITS) -> Corpora:
    """Read a corpus file, or a folder of the public recordings. ``cache`` keeps the slow work.

    Only the recordings of people in ``splits`` are opened.
    """
    public = source.is_dir()
    root, described = (source, PUBLIC) if public else (source.parent, source)
    file = read_corpus_file(described)
    parts = {split: Corpus({}) for split in splits}
    used = []
    for spec in file.sets:
        people, ictal = (spec.by_person(root, files) for files in (spec.files, spec.ictal_files))
        if people:
            used.append(spec.credit)
        elif public:
            log.warning("%s has no %s, so the denoiser will not learn from it", root, spec.files)
        else:
            raise InputError(f"nothing in {root} matches {spec.files}: correct {source}")
        for who, paths in people.items():
            if part := parts.get(spec.split or file.split_of(who)):
                for kind, array in _cached(spec, paths, ictal.get(who, []), cache):
                    part.arrays.setdefault(kind, {}).setdefault(who, []).append(array)
    for split, part in parts.items():
        if not part.has("clean"):
            raise InputError(
                f"{source} has no clean EEG of {split} people: see docs/reference/denoiser.md"
            )
    return Corpora(parts, tuple(dict.fromkeys(filter(None, used))))


def cache_name(spec: RecordingSet, paths: Sequence[Path]) -> str:
    """Changes with anything that decides what these files give."""
    settings = spec.role, spec.channels, spec.minutes, spec.mains_hz, spec.gamma
    beside = sorted({near for path in paths for near in path.parent.glob(f"{path.stem}[._]*")})
    files = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in beside]
    key = repr((_CACHE_VERSION, settings, [path.name for path in paths], files))
    return f"corpus/{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"


def _cached(
    spec: RecordingSet, paths: Sequence[Path], ictal: Sequence[Path], cache: Path
) -> list[Entry]:
    path = cache / cache_name(spec, [*paths, *ictal])
    if not path.exists():
        log.info("Reading %s as %s", paths[0], spec.role)
        found = ROLES[spec.role](spec, paths, ictal)
        named = {f"{kind}/{n}": array.astype(np.float32) for n, (kind, array) in enumerate(found)}
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as partial, partial.open("wb") as file:
            np.savez(file, **named)  # type: ignore[arg-type]
    with np.load(path) as stored:
        return [(key.split("/")[0], stored[key]) for key in stored.files]
