"""Labelled spectrograms, made by the device's own chain, and balanced batches of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from device_runtime.detection.spectrogram import BANDS, FRAMES, SPAN_S, SpectrogramStream
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.stream import Samples
from training.denoising.artefacts import Rng
from training.detection.clips import HEALTHY, Clip, baseline_of
from training.detection.variants import vary

# Each dataset's share of the examples without and with a seizure. A dataset of patients gives
# both, so that knowing it says little about the label.
_SHARES = {
    "siena": (0.14, 0.17),
    "chbmit": (0.17, 0.19),
    "siena_long": (0.05, 0.02),
    "simulated": (0.05, 0.02),
    "eegmat": (0.09, 0),
    "eegmmidb": (0.07, 0),
    "headset": (0.03, 0),
}
_COPIES = {"siena": 10, "chbmit": 10, "siena_long": 3, "eegmat": 2, "eegmmidb": 3, "headset": 10}
_MIN_ICTAL_S = 6
_UNSURE_AFTER_S = 20
_MAX_ICTAL_S = 200  # By then a seizure is its own background, and should long have been marked.


@dataclass(frozen=True)
class Group:
    """The spectrograms of one variant of one clip with one label, shape (n, FRAMES, BANDS, 2)."""

    dataset: str
    person: str
    ictal: bool
    planes: NDArray[np.float16]


def spectrograms(clip: Clip, denoiser: DenoiserModel | None) -> tuple[NDArray[np.float64], Samples]:
    """The end of each, and shape (times, channels, FRAMES, BANDS, 2)."""
    stream = SpectrogramStream(clip.info.channels)
    found = [pair for output in run_chain(clip, denoiser) for pair in stream.push(output)]
    planes = np.array([x for _, x in found], np.float32)
    shape = (len(found), len(clip.info.channels), FRAMES, BANDS, 2)
    return np.array([t for t, _ in found]), planes.reshape(shape)


def make_groups(clips: Sequence[Clip], denoiser: DenoiserModel, seed: int) -> list[Group]:
    """Variants of every clip: half behind ``denoiser``, and half behind the filters alone."""
    rng = np.random.default_rng(seed)
    hosts = [clip for clip in clips if clip.dataset in HEALTHY]
    groups: list[Group] = []
    for clip in tqdm(clips, "examples", mininterval=5):
        for copy in range(_COPIES.get(clip.dataset, 2)):
            variant = vary(_with_history(clip, clips, rng), hosts, rng)
            groups += _label(variant, denoiser if copy % 2 else None)
    return groups


def _with_history(clip: Clip, clips: Sequence[Clip], rng: Rng) -> Clip:
    """Siena's clips lack the minutes before them. Seizures and baselines alike borrow some."""
    if clip.dataset != "siena" or rng.random() < 0.2:
        return clip
    calm = [c for c in clips if (c.dataset, c.person, c.seizures) == ("siena", clip.person, ())]
    earlier = baseline_of(clip, clips) or (calm[rng.integers(len(calm))] if calm else None)
    return clip.after(earlier) if earlier else clip


def _label(clip: Clip, denoiser: DenoiserModel | None) -> Iterator[Group]:
    t, planes = spectrograms(clip, denoiser)
    ictal, unsure = np.zeros((2, len(t)), bool)
    for start_s, end_s in clip.seizures:
        inside_s = np.minimum(t, min(end_s, start_s + _MAX_ICTAL_S)) - np.maximum(
            t - SPAN_S, start_s
        )
        ictal |= inside_s >= _MIN_ICTAL_S
        unsure |= (t > start_s) & (t < end_s + _UNSURE_AFTER_S)
    for label, chosen in ((True, ictal), (False, ~unsure)):
        if chosen.any():
            found = planes[chosen].reshape(-1, FRAMES, BANDS, 2).astype(np.float16)
            yield Group(clip.dataset, clip.person, label, found)


class Batches:
    """Draws bags of spectrograms. A person counts the same however long they were recorded."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self._groups = groups
        sizes = np.array([len(group.planes) for group in groups]) ** 0.5
        totals: Counter[tuple[str, bool, str]] = Counter()
        for group, size in zip(groups, sizes, strict=True):
            totals[group.dataset, group.ictal, group.person] += size
        people = Counter(key[:2] for key in totals)
        weights = sizes * [
            _SHARES[g.dataset][g.ictal]
            / (people[g.dataset, g.ictal] * totals[g.dataset, g.ictal, g.person])
            for g in groups
        ]
        self._weights = weights / weights.sum()

    def draw(self, bags: int, size: int, rng: Rng) -> tuple[Samples, Samples]:
        """Shape (bags, size, FRAMES, BANDS, 2), each bag from one group; and the labels."""
        groups = [self._groups[n] for n in rng.choice(len(self._groups), bags, p=self._weights)]
        places = rng.random((bags, size))
        planes = np.array(
            [
                g.planes[(p * len(g.planes)).astype(int)]
                for g, p in zip(groups, places, strict=True)
            ],
            np.float32,
        )
        # Another gain and slope of the spectrum; and often no background, as after a start.
        gain, slope = rng.normal(0, (0.25, 0.15), (bags, 2)).T[..., None, None, None]
        planes[..., 0] += gain + slope * np.linspace(-1, 1, BANDS)
        planes[rng.random(bags) < 0.2, ..., 1] = 0
        return planes, np.array([group.ictal for group in groups], np.float32)
