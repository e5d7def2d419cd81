"""What a person's recordings give the corpus, for each role that a set can have."""

import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, open_recording
from device_runtime.stream import RATE_HZ, Samples
from training.denoising import events, ica
from training.denoising.corpus_file import RecordingSet
from training.denoising.eyes import STRETCH, by_the_eyes, eye_movements, overlapping, split_eyes
from training.denoising.head import ELECTRODES, onto_head
from training.denoising.loading import band, read_extra_signal, read_resampled, stretches

Entry = tuple[str, Samples]
"""A kind of `Corpus`, and an array of it."""
Paths = Sequence[Path]

_MAX_CREST = 8  # Peak over RMS. Clean EEG has about 6.
_SLEEP_STRETCH = 40 * RATE_HZ
_SHORTEST_SEIZURE = 14 * RATE_HZ


def _read(spec: RecordingSet, path: Path) -> tuple[Samples, tuple[str, ...]]:
    return read_resampled(path, spec.channels, spec.minutes * 60)


def _without_mains(spec: RecordingSet, samples: Samples) -> Samples:
    return band(signal.filtfilt(*signal.iirnotch(spec.mains_hz, 20, RATE_HZ), samples), 0.3, None)


def _covers_head(channels: Sequence[str]) -> bool:
    return len(set(channels) & set(ELECTRODES)) >= ica.MIN_CHANNELS


def _read_head(spec: RecordingSet, path: Path) -> tuple[Samples, tuple[str, ...]]:
    samples, channels = _read(spec, path)
    if not _covers_head(channels):
        raise InputError(
            f"role {spec.role} needs {ica.MIN_CHANNELS} referential 10-20 electrodes, and {path} "
            f"has {', '.join(channels)}: give it another role"
        )
    return samples, channels


def _clean(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    for path in paths:
        yield from _screened(onto_head(*_read_head(spec, path)), spec.gamma)
        if (lead := read_extra_signal(path, "ECG")) is not None:
            ecg = band(lead, 0.5, None)
            yield "heart", ecg / np.quantile(np.abs(ecg), 0.998)


def _decomposed(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    loaded = [_read_head(spec, path) for path in paths]
    channels = loaded[0][1]
    if any(names != channels for _, names in loaded):
        raise InputError(f"the files beside {paths[0]} differ in channels: give the set channels")
    parts = [_without_mains(spec, samples) for samples, _ in loaded]
    cuts = np.cumsum([part.shape[1] for part in parts])[:-1]
    joined = np.concatenate(parts, axis=1)
    artefacts = ica.find_artefacts(joined, channels)
    for clean in np.split(onto_head(ica.without(joined, artefacts), channels), cuts, axis=1):
        yield from _screened(clean, spec.gamma)
    whole = onto_head(joined, channels)
    entries, unmixing = _components(artefacts, channels, whole)
    yield from entries
    for pair in np.split(split_eyes(whole, unmixing), cuts, axis=1):
        yield from _blinking(pair)
    for path in ictal:
        seizure = onto_head(*_read_head(spec, path))
        yield "seizure", seizure
        yield "split_seizure", split_eyes(seizure, unmixing)


def _artefacts(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    for path in paths:
        samples, channels = _read(spec, path)
        samples = _without_mains(spec, samples)
        if not _covers_head(channels):
            yield from (entry for row in samples for entry in events.of_one_channel(row))
            continue
        whole = onto_head(samples, channels)
        found = events.of_head(whole)
        yield from found.entries
        if found.eyes is not None:
            field, weights = found.eyes
            course, moving = eye_movements(weights @ whole)
            yield from (("eye", np.append(field, course[part])[None]) for part in moving)
            yield from _blinking(split_eyes(whole, [weights]))


def _seizures(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    for path in paths:
        recording = open_recording(path, ReadOptions(channels=spec.channels))
        for start_s, samples in stretches(recording) if recording.seizures else ():
            for seizure in recording.seizures:
                start = int((seizure.onset_s - start_s) * RATE_HZ)
                part = samples[:, start : start + int(seizure.duration_s * RATE_HZ)]
                if start >= 0 and part.shape[1] >= _SHORTEST_SEIZURE:
                    yield "bipolar_seizure", part


def _sleep(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    for path in paths:
        samples = _read(spec, path)[0]
        for part in _n2_and_n3(path, samples.shape[1]):
            yield "night", samples[:, part]
            yield from (("sleep", x) for x in _undisturbed(samples[:, part], _SLEEP_STRETCH // 2))


def _rhythms(spec: RecordingSet, paths: Paths, ictal: Paths) -> Iterator[Entry]:
    for path in paths:
        found = _undisturbed(_read(spec, path)[0], 3 * _SLEEP_STRETCH, crest=5)
        yield from (("rhythm", x) for x in found)


def _n2_and_n3(path: Path, length: int) -> list[slice]:
    """By ``NAME_stages.tsv``, or else the whole recording."""
    stages = path.with_name(f"{path.stem}_stages.tsv")
    asleep = np.full(length // RATE_HZ, not stages.exists())
    if stages.exists():
        try:
            for row in csv.DictReader(stages.read_text().splitlines(), delimiter="\t"):
                start, duration_s = (round(float(row[key])) for key in ("onset", "duration"))
                asleep[start : start + duration_s] = row["stage"] in ("N2", "N3")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{stages} needs the columns onset, duration and stage") from error
    return [slice(start * RATE_HZ, stop * RATE_HZ) for start, stop in events.runs(asleep)]


def _undisturbed(samples: Samples, hop: int, crest: float = 9) -> Iterator[Samples]:
    """Stretches with no movement, muscle or flat second. A K-complex has a crest of up to 9."""
    for start in range(0, samples.shape[1] - _SLEEP_STRETCH + 1, hop):
        part = band(samples[:, start : start + _SLEEP_STRETCH], 0.3, None)
        fast = band(part, 25, None).reshape(len(part), -1, RATE_HZ).std(axis=2)
        usual = np.median(fast, axis=1, keepdims=True)
        steady = ((fast > 0.2 * usual) & (fast < 3 * usual)).all()
        if steady and usual.max() < 0.25 * part.std() and _crest(part) < crest:
            yield part


def _components(
    artefacts: Sequence[ica.Component], channels: Sequence[str], whole: Samples
) -> tuple[list[Entry], list[Samples]]:
    """The muscle and eye components, and the weights that find each of the eyes' in ``whole``."""
    found, unmixing = [], []
    for component in artefacts:
        field = onto_head(component.field_uv[:, None], channels)[:, 0]
        if component.label.startswith("muscle"):
            found.append(("muscle", np.append(field, band(component.course, 12, None))[None]))
        elif component.label.startswith("eye") and by_the_eyes(field):
            course, moving = eye_movements(component.course)
            found += [("eye", np.append(field, course[part])[None]) for part in moving]
            unmixing.append(np.linalg.lstsq(whole.T, component.course, rcond=1e-4)[0])
    return found, unmixing


def _blinking(pair: Samples) -> list[Entry]:
    """Stretches with clear eye movements, and no other large artefact."""
    rest, eyes = np.split(band(pair, 0.5, 18), 2)
    return [
        ("blinking", pair[:, part])
        for part in overlapping(pair.shape[1])
        if np.abs(eyes[:, part]).max() > 4 * rest[:, part].std()
        and _crest(rest[:, part]) < _MAX_CREST
    ]


def _screened(cleaned: Samples, with_gamma: bool) -> list[Entry]:
    """ICA leaves pops and muscle behind. Only stretches with no sign of them may be targets."""
    found = []
    slow, fast, gamma = (band(cleaned, hz, None) for hz in (0.5, 30, 40))
    for start in range(0, cleaned.shape[1] - STRETCH + 1, STRETCH):
        part = np.s_[:, start : start + STRETCH]
        if _crest(slow[part]) < _MAX_CREST and fast[part].var() < 0.08 * slow[part].var():
            found.append(("clean", cleaned[part]))
        if with_gamma and _crest(gamma[part]) < _MAX_CREST:
            found.append(("gamma", gamma[part]))
    return found


def _crest(samples: Samples) -> float:
    return float(np.abs(samples).max() / samples.std())


ROLES: dict[str, Callable[[RecordingSet, Paths, Paths], Iterator[Entry]]] = {
    "clean": _clean,
    "ica": _decomposed,
    "artefacts": _artefacts,
    "seizures": _seizures,
    "sleep": _sleep,
    "rhythms": _rhythms,
}
"""Each takes a set, one person's files, and their ``ictal_files``."""
