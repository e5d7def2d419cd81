"""Labelled components of a corpus: raw EEG that ICLabel labels, and mixtures that are known."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.electrodes import electrodes_of
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, open_recording
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.components import decomposition
from training.components.views import Views, views_of
from training.denoising.artefacts import KINDS
from training.denoising.corpus import Corpus, load_corpus
from training.denoising.corpus_file import PUBLIC, RecordingSet, read_corpus_file
from training.denoising.head import ELECTRODES
from training.denoising.loading import band, stretches
from training.run_files import load_arrays, save_arrays

_RAW_ROLES = ("ica", "artefacts")
_LONGEST = 120 * RATE_HZ
_EVENT = 12 * RATE_HZ
_EVENTS = 6
_MOSTLY = 0.7
"""A component with less than this share of its power from either side has no right label."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Examples:
    """Components with their best labels, and what ICLabel made of each."""

    views: Views
    iclabel: NDArray[np.bool_]
    people: int = 1

    @classmethod
    def join(cls, parts: Sequence["Examples"]) -> "Examples":
        """Several people's as one."""
        iclabel = np.concatenate([part.iclabel for part in parts])
        return cls(Views.join([p.views for p in parts]), iclabel, sum(p.people for p in parts))


def corpus_examples(source: Path, cache: Path) -> dict[str, dict[str, Examples]]:
    """By split, and then ``raw`` or ``known``. A mixture draws only on the people of its split."""
    root, described = (source, PUBLIC) if source.is_dir() else (source.parent, source)
    file, corpora = read_corpus_file(described), load_corpus(source, cache)
    found: dict[str, dict[str, list[Examples]]] = {split: {} for split in corpora.parts}

    def add(split: str, kind: str, who: str, make: Callable[[], Examples | None]) -> None:
        if examples := _cached(cache / "components" / f"{split}-{kind}-{who}.npz", make):
            found[split].setdefault(kind, []).append(examples)

    for spec in (each for each in file.sets if each.role in _RAW_ROLES):
        for who, paths in spec.by_person(root, spec.files).items():
            add(spec.split or file.split_of(who), "raw", who, partial(_raw, spec, paths))
    for split, corpus in corpora.parts.items():
        for who in corpus.arrays.get("clean", {}):
            add(split, "known", who, partial(_known, corpus, who))
    if not found["train"] or not found["validation"]:
        raise InputError(f"{source} has no raw or clean EEG that is long enough for ICA: add some")
    return {s: {k: Examples.join(v) for k, v in kinds.items()} for s, kinds in found.items()}


def own_examples(recording_path: Path, ica_path: Path, options: ReadOptions) -> Views:
    """A user's components, labelled by what their ICA excludes."""
    recording = open_recording(recording_path, options)
    samples = np.hstack([part for _, part in stretches(recording)])
    filtered = clean_array(samples, StreamInfo(recording.info.channels, RATE_HZ))
    return views_of(decomposition.read_labelled(filtered, recording.info.channels, ica_path))


def known_components(clean_uv: Samples, artefact_uv: Samples) -> Examples:
    """Decompose the sum, of 19 electrodes. Unmixing each part alone shows what a component is."""
    info = StreamInfo(ELECTRODES, RATE_HZ)
    parts = [clean_array(part, info) for part in (clean_uv, artefact_uv)]
    found = decomposition.decompose(parts[0] + parts[1], ELECTRODES, quick=True)
    brain, artefact = ((found.unmixing @ band(part, 1, None)).var(axis=1) for part in parts)
    share = artefact / (brain + artefact)
    clear = np.maximum(share, 1 - share) >= _MOSTLY
    views = replace(views_of(found), artefact=share > 0.5)
    return Examples(views.take(clear), found.artefact[clear])


def _known(corpus: Corpus, who: str) -> Examples | None:
    clean = np.hstack(corpus.arrays["clean"][who])[:, : _EVENTS * _EVENT]
    if clean.shape[1] < _EVENTS * _EVENT:
        return None
    rng, artefact = np.random.default_rng(crc32(who.encode())), np.zeros_like(clean)
    for draw, share in KINDS.values():
        # Each kind keeps its field throughout, as ICA assumes, while its course is drawn anew.
        fields = draw(corpus, _EVENT, rng)[0]
        for start in range(0, clean.shape[1], _EVENT):
            if rng.random() < share:
                own_fields, courses = draw(corpus, _EVENT, rng)
                count = min(fields.shape[1], len(courses))
                gain = np.abs(own_fields).max() / (np.abs(fields).max() + 1e-9)
                artefact[:, start : start + _EVENT] += gain * fields[:, :count] @ courses[:count]
    return known_components(clean, artefact)


def _raw(spec: RecordingSet, paths: Sequence[Path]) -> Examples | None:
    parts: list[Samples] = []
    for path in paths:
        recording = open_recording(path, ReadOptions(channels=spec.channels))
        channels = recording.info.channels
        if sum(len(electrodes_of(name)) == 1 for name in channels) < decomposition.MIN_CHANNELS:
            return None
        parts += [samples for _, samples in stretches(recording)]
        if sum(part.shape[1] for part in parts) >= _LONGEST:
            break
    samples = np.hstack(parts)[:, :_LONGEST]
    if samples.shape[1] < decomposition.MIN_SECONDS * RATE_HZ:
        return None
    info = StreamInfo(channels, RATE_HZ, spec.mains_hz)
    found = decomposition.decompose(clean_array(samples, info), channels, quick=True)
    return Examples(views_of(found), found.artefact)


def _cached(path: Path, make: Callable[[], Examples | None]) -> Examples | None:
    if not path.exists():
        if (examples := make()) is None:
            return None
        _log.info("Decomposed %s", path.stem)
        path.parent.mkdir(parents=True, exist_ok=True)
        save_arrays(path, vars(examples.views) | {"iclabel": examples.iclabel})
    arrays = load_arrays(path)
    iclabel = arrays.pop("iclabel")
    return Examples(Views(**arrays), iclabel)
