"""Two minutes of one person in one montage, which is what ASR and ICA need to work on."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.support.alternatives import CALIBRATION_S, Cleaner
from device_runtime.dsp.chain import clean_array
from device_runtime.stream import RATE_HZ, StreamInfo
from training.denoising.artefacts import KINDS
from training.denoising.corpus import Corpus
from training.denoising.head import montage
from training.denoising.metrics import correlation, rrmse
from training.denoising.mixing import Mixture

_STRETCHES = 8
_SEGMENT = 10 * RATE_HZ
_LENGTH = 12 * RATE_HZ


def long_mixtures(corpus: Corpus, channels: Sequence[str], seed: int) -> Iterator[Mixture]:
    """One for each person with enough clean EEG. The start is left without artefact.

    Each kind keeps its field throughout, as ICA assumes, while its course is drawn anew.
    """
    rng, view = np.random.default_rng(seed), montage(channels, "ears")
    for stretches in corpus.arrays["clean"].values():
        if len(stretches) < _STRETCHES:
            continue
        clean = view @ np.hstack(stretches[:_STRETCHES])
        artefact = np.zeros_like(clean)
        for draw, share in KINDS.values():
            fields = view @ draw(corpus, _LENGTH, rng)[0]
            for start in range(CALIBRATION_S * RATE_HZ, clean.shape[1] - _LENGTH + 1, _LENGTH):
                if rng.random() < share:
                    own_fields, courses = draw(corpus, _LENGTH, rng)
                    count = min(fields.shape[1], len(courses))
                    gain = np.abs(view @ own_fields).max() / (np.abs(fields).max() + 1e-9)
                    artefact[:, start : start + _LENGTH] += (
                        gain * fields[:, :count] @ courses[:count]
                    )
        yield Mixture(clean.astype(np.float32), artefact.astype(np.float32), 50)


def score_long(
    cleaner: Cleaner, channels: Sequence[str], recordings: Sequence[Mixture]
) -> tuple[float, float, float]:
    """Median RRMSE and correlation of 10 s segments, and CPU seconds for ten minutes."""
    scores, costs_s = [], []
    for mixture in recordings:
        info = StreamInfo(tuple(channels), RATE_HZ, mixture.mains_hz)
        start_s = time.process_time()
        found = cleaner(mixture.clean_uv + mixture.artefact_uv, info)
        costs_s.append((time.process_time() - start_s) * 600 * RATE_HZ / found.shape[1])
        target = clean_array(mixture.clean_uv, info)
        for start in range(CALIBRATION_S * RATE_HZ, target.shape[1] - _SEGMENT + 1, _SEGMENT):
            part = np.s_[:, start : start + _SEGMENT]
            scores.append(
                (rrmse(found[part], target[part]), correlation(found[part], target[part]))
            )
    error, likeness = np.median(scores, axis=0).tolist()
    return error, likeness, float(np.median(costs_s))
