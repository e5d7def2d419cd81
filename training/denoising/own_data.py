"""A user's own recordings as examples: noisy and clean pairs, or raw EEG with ICA targets."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from device_runtime.dsp.chain import clean_array
from device_runtime.errors import InputError
from device_runtime.recordings import ReadOptions, Recording, open_recording
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.components.classifier import Classifier
from training.denoising import ica
from training.denoising.examples import SCENE
from training.denoising.loading import stretches
from training.prediction.data.patient import file_fingerprint

log = logging.getLogger(__name__)

_SHORTEST = 5 * RATE_HZ
_ICA_LENGTH = 600 * RATE_HZ  # The thesis decomposes ten minutes at a time.
_VALIDATION_SHARE = 0.2


@dataclass
class OwnData:
    """Filtered arrays of shape (2, channels, n), clean then artefact, split in time.

    Attributes:
        channels: Of the first recording. The others are read with the same.
        seizure_s: How much of the targets is seizure.
        fingerprints: Of every file, so that ``train`` can tell if its test period was fitted.
    """

    options: ReadOptions
    classifier: Classifier | None = None
    channels: tuple[str, ...] = ()
    train: list[Samples] = field(default_factory=list)
    validation: list[Samples] = field(default_factory=list)
    seizure_s: float = 0.0
    fingerprints: set[str] = field(default_factory=set)

    def add_pair(self, noisy_path: Path, clean_path: Path) -> None:
        """Add a recording and its cleaned copy, which may differ in rate."""
        noisy, clean = self._open(noisy_path), self._open(clean_path)
        if len(noisy.runs) != len(clean.runs) or abs(noisy.duration_s - clean.duration_s) > 1:
            raise InputError(
                f"{noisy_path} has {noisy.duration_s:.0f} s and {len(noisy.gaps)} gaps, but "
                f"{clean_path} has {clean.duration_s:.0f} s and {len(clean.gaps)}: "
                "a pair must be the same recording"
            )
        self.seizure_s += sum(seizure.duration_s for seizure in noisy.seizures)
        for (_, before), (_, after) in zip(stretches(noisy), stretches(clean), strict=True):
            n = min(before.shape[1], after.shape[1])
            self._add(self._filter(before[:, :n], noisy), self._filter(after[:, :n], noisy))

    def add_raw(self, path: Path) -> None:
        """Add a recording whose targets ICA makes. Its seizures are their own targets."""
        recording = self._open(path)
        for start_s, samples in stretches(recording):
            if samples.shape[1] < ica.MIN_SECONDS * RATE_HZ:
                continue
            noisy = self._filter(samples, recording)
            log.info("ICA of %.0f s of %s", noisy.shape[1] / RATE_HZ, path)
            pieces = np.array_split(noisy, max(1, noisy.shape[1] // _ICA_LENGTH), axis=1)
            found = [ica.find_artefacts(piece, self.channels, self.classifier) for piece in pieces]
            clean = np.hstack(list(map(ica.without, pieces, found)))
            for seizure in recording.seizures:
                # ICLabel has no class for seizures, and often calls them artefacts.
                times_s = np.array([seizure.onset_s, seizure.end_s]) - start_s
                first, last = (times_s * RATE_HZ).clip(0, noisy.shape[1]).astype(int)
                clean[:, first:last] = noisy[:, first:last]
                self.seizure_s += (last - first) / RATE_HZ
            self._add(noisy, clean)

    def _open(self, path: Path) -> Recording:
        options = replace(self.options, channels=self.channels or self.options.channels)
        recording = open_recording(path, options)
        self.channels = recording.info.channels
        self.fingerprints |= {file_fingerprint(part.file.path) for part in recording.parts}
        return recording

    def _filter(self, samples: Samples, recording: Recording) -> Samples:
        return clean_array(samples, StreamInfo(self.channels, RATE_HZ, recording.info.mains_hz))

    def _add(self, noisy: Samples, clean: Samples) -> None:
        both = np.stack((clean, noisy - clean))
        split = round(both.shape[2] * (1 - _VALIDATION_SHARE))
        for pairs, part in ((self.train, both[..., :split]), (self.validation, both[..., split:])):
            pieces = np.split(part, range(SCENE, part.shape[2], SCENE), axis=2)
            # RRMSE needs a live target.
            pairs += [x for x in pieces if x.shape[2] >= _SHORTEST and x[0].std() > 0.1]


def varied(pairs: Sequence[Samples], seed: int, *, any_montage: bool) -> Iterator[Samples]:
    """The pairs, some with no artefact, and subsets of their channels for a network that can."""
    rng = np.random.default_rng(seed)
    for index, pair in enumerate(pairs):
        yield pair
        if index % 4 == 0:
            yield np.stack((pair[0], np.zeros_like(pair[0])))
        for count in (2, 4, 8) if any_montage else ():
            if count < pair.shape[1]:
                yield pair[:, rng.choice(pair.shape[1], count, replace=False)]
