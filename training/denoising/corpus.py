"""The public recordings that the shipped denoiser learns from, split by person."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from device_runtime.errors import InputError
from device_runtime.recordings import open_recording
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ, Samples
from training.denoising import ica
from training.denoising.eyes import STRETCH, by_the_eyes, eye_movements, overlapping, split_eyes
from training.denoising.head import onto_head
from training.denoising.loading import band, read_extra_signal, read_resampled
from training.people import split_of

log = logging.getLogger(__name__)

FOLDERS = ("eegmat", "eegmmidb", "siena_17ch", "chbmit_2ch", "chbmit_23ch")
CREDITS = (
    "EEG During Mental Arithmetic Tasks: Zyma et al. 2019, PhysioNet, ODC-By 1.0",
    "EEG Motor Movement/Imagery Dataset: Schalk et al. 2004, PhysioNet, ODC-By 1.0",
    "Siena Scalp EEG Database: Detti 2020, PhysioNet, CC BY 4.0",
    "CHB-MIT Scalp EEG Database: Shoeb 2009, PhysioNet, ODC-By 1.0",
)
_CACHE_NAME = "corpus-2.npz"  # Raise it when the kinds change.
_Entry = tuple[str, str, Samples]  # Kind, person, array.
_MAX_CREST = 8  # Peak over RMS. Clean EEG has about 6.


@dataclass(frozen=True)
class Corpus:
    """256 Hz material by kind and person. A person has a list of arrays, shape (rows, n).

    ==================  =====================================================================
    ``clean``           19 electrodes, cleaned with ICA by their authors or by us
    ``raw``, ``ica``    whole recordings before and after our ICA, in the same order
    ``gamma``           19 electrodes of cleaned EEG above 40 Hz
    ``eye``, ``muscle`` one ICA component: 19 values of its field, then its course
    ``blinking``        a raw stretch less its eye movements, 19 rows; then those, 19 rows
    ``heart``           one ECG lead, with a peak of 1
    ``seizure``         19 electrodes, from onset
    ``split_seizure``   the same less its blinks, 19 rows; then those, 19 rows
    ``bipolar_seizure`` 2 or more bipolar pairs, from onset
    ==================  =====================================================================
    """

    arrays: dict[str, dict[str, list[Samples]]]

    def part(self, split: str) -> "Corpus":
        """The people of ``train``, ``validation`` or ``test``."""
        arrays = {}
        for kind, people in self.arrays.items():
            # Only four people have gamma: too few to spare one for validation as well.
            wanted = "train" if (kind, split) == ("gamma", "validation") else split
            arrays[kind] = {who: found for who, found in people.items() if split_of(who) == wanted}
        return Corpus(arrays)

    def draw(self, kind: str, rng: np.random.Generator) -> Samples:
        """An array of a random person, so that nobody counts more for being recorded longer."""
        people = list(self.arrays[kind].values())
        found = people[rng.integers(len(people))]
        return found[rng.integers(len(found))]


def load_corpus(folder: Path, cache: Path) -> Corpus:
    """Read the recordings under ``folder``. ICA takes minutes, so ``cache`` keeps the result."""
    if missing := [name for name in FOLDERS if not any((folder / name).glob("*.edf"))]:
        raise InputError(
            f"{folder} has no recordings in {', '.join(missing)}: see docs/results/denoiser.md"
        )
    path = cache / _CACHE_NAME
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        siena = _siena_seizures(folder)
        found = [*_eegmat(folder), *_decomposed(folder, siena), *_bipolar_seizures(folder)]
        found += [("seizure", who, x) for who, seizures in siena.items() for x in seizures]
        named = {f"{kind}/{who}/{n}": array for n, (kind, who, array) in enumerate(found)}
        with atomic_path(path) as partial, partial.open("wb") as file:
            np.savez(file, **named)  # type: ignore[arg-type]
    arrays: dict[str, dict[str, list[Samples]]] = defaultdict(dict)
    with np.load(path) as stored:
        for key in stored.files:
            kind, who, _ = key.split("/")
            arrays[kind].setdefault(who, []).append(stored[key].astype(np.float32))
    return Corpus(dict(arrays))


def _person(path: Path) -> str:
    return re.split(r"[-_]|R\d", path.stem)[0]


def _eegmat(folder: Path) -> list[_Entry]:
    found = []
    for path in sorted(folder.glob("eegmat/*.edf")):
        samples, channels = read_resampled(path)
        ecg = band(read_extra_signal(path, "ECG"), 0.5, None)
        found += _screened(_person(path), onto_head(samples, channels), with_gamma=False)
        found.append(("heart", _person(path), ecg / np.quantile(np.abs(ecg), 0.998)))
    return found


def _decomposed(folder: Path, seizures: Mapping[str, Sequence[Samples]]) -> list[_Entry]:
    people = defaultdict(list)
    for path in sorted([*folder.glob("eegmmidb/*.edf"), *folder.glob("siena_17ch/*baseline.edf")]):
        people[_person(path)].append(path)
    found = []
    for who, paths in people.items():
        log.info("ICA of %s", who)
        loaded = [read_resampled(path) for path in paths]
        channels = loaded[0][1]
        mains_hz = 60 if paths[0].parent.name == "eegmmidb" else 50
        notch = signal.iirnotch(mains_hz, 20, RATE_HZ)
        parts = [band(signal.filtfilt(*notch, samples), 0.3, None) for samples, _ in loaded]
        cuts = np.cumsum([part.shape[1] for part in parts])[:-1]
        joined = np.concatenate(parts, axis=1)
        artefacts = ica.find_artefacts(joined, channels)
        cleaned = np.split(onto_head(ica.without(joined, artefacts), channels), cuts, axis=1)
        for raw, clean in zip(parts, cleaned, strict=True):
            found += [("raw", who, onto_head(raw, channels)), ("ica", who, clean)]
            found += _screened(who, clean, with_gamma=mains_hz == 60)
        whole = onto_head(joined, channels)
        entries, unmixing = _components(who, artefacts, channels, whole)
        found += entries
        for pair in np.split(split_eyes(whole, unmixing), cuts, axis=1):
            found += _blinking(who, pair)
        found += [("split_seizure", who, split_eyes(x, unmixing)) for x in seizures.get(who, ())]
    return found


def _components(
    who: str, artefacts: Sequence[ica.Component], channels: Sequence[str], whole: Samples
) -> tuple[list[_Entry], list[Samples]]:
    """The muscle and eye components, and the weights that find each of the eyes' in ``whole``."""
    found, unmixing = [], []
    for component in artefacts:
        field = onto_head(component.field_uv[:, None], channels)[:, 0]
        if component.label.startswith("muscle"):
            found.append(("muscle", who, np.append(field, band(component.course, 12, None))[None]))
        elif component.label.startswith("eye") and by_the_eyes(field):
            course, moving = eye_movements(component.course)
            found += [("eye", who, np.append(field, course[part])[None]) for part in moving]
            unmixing.append(np.linalg.lstsq(whole.T, component.course, rcond=1e-4)[0])
    return found, unmixing


def _blinking(who: str, pair: Samples) -> list[_Entry]:
    """Stretches with clear eye movements, and no other large artefact."""
    rest, eyes = np.split(band(pair, 0.5, 18), 2)
    return [
        ("blinking", who, pair[:, part])
        for part in overlapping(pair.shape[1])
        if np.abs(eyes[:, part]).max() > 4 * rest[:, part].std()
        and _crest(rest[:, part]) < _MAX_CREST
    ]


def _screened(who: str, cleaned: Samples, with_gamma: bool) -> list[_Entry]:
    """ICA leaves pops and muscle behind. Only stretches with no sign of them may be targets."""
    found = []
    slow, fast, gamma = (band(cleaned, hz, None) for hz in (0.5, 30, 40))
    for start in range(0, cleaned.shape[1] - STRETCH + 1, STRETCH):
        part = np.s_[:, start : start + STRETCH]
        if _crest(slow[part]) < _MAX_CREST and fast[part].var() < 0.08 * slow[part].var():
            found.append(("clean", who, cleaned[part]))
        if with_gamma and _crest(gamma[part]) < _MAX_CREST:
            found.append(("gamma", who, gamma[part]))
    return found


def _crest(samples: Samples) -> float:
    return float(np.abs(samples).max() / samples.std())


def _siena_seizures(folder: Path) -> dict[str, list[Samples]]:
    people = defaultdict(list)
    for path in sorted(folder.glob("siena_17ch/*ictal.edf")):
        people[_person(path)].append(onto_head(*read_resampled(path)))
    return people


def _bipolar_seizures(folder: Path) -> list[_Entry]:
    found = []
    for events in sorted(folder.glob("chbmit_*/*_events.tsv")):
        path = events.with_name(events.name.replace("_events.tsv", ".edf"))
        samples, _ = read_resampled(path)
        for seizure in open_recording(path).seizures:
            start = int(seizure.onset_s * RATE_HZ)
            ictal = samples[:, start : start + int(seizure.duration_s * RATE_HZ)]
            if ictal.shape[1] >= 14 * RATE_HZ:
                found.append(("bipolar_seizure", _person(path), ictal))
    return found
