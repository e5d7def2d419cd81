"""Labelled views, made by the device's own chain, and balanced batches of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from device_runtime.detection.model import VIEWS
from device_runtime.detection.view import SPAN_S
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.stream import Samples
from training.denoising.artefacts import Rng
from training.detection.clips import HEALTHY, Clip, baseline_of
from training.detection.variants import vary, with_synthetic_seizure


class _Use(NamedTuple):
    copies: float
    calm_weight: float
    ictal_weight: float = 0


# How often each dataset is drawn, and its weight among the examples without and with a seizure.
# A dataset of patients gives both, so that knowing it says little about the label.
# Patients weigh most, since their EEG between seizures is what is most often taken for one.
_USES = {
    "siena": _Use(24, 0.2, 0.34),
    "chbmit": _Use(20, 0.34, 0.42),
    "siena_long": _Use(2, 0.04, 0.01),
    "simulated": _Use(2, 0.04, 0.03),
    "synthetic": _Use(0, 0.02, 0.25),
    "daily_life": _Use(2, 0.18),
    "children": _Use(3, 0.14),
    "sleep": _Use(5, 0.08),
    "anaesthesia": _Use(0.6, 0.05),
    "eegmat": _Use(1.5, 0.03),
    "eegmmidb": _Use(4, 0.05),
    "headset": _Use(16, 0.03),
}
_SYNTHETIC_FOR_EACH_REAL = 7
_PIECE_S = 400
_KEPT_CHANNELS = 4
_MIN_ICTAL_S = 6
_UNSURE_S = (4, 14)  # Before and after a seizure.


@dataclass(frozen=True)
class Group:
    """The views of one variant of one clip with one label, shape (times, channels, *SHAPE)."""

    dataset: str
    person: str
    ictal: bool
    views: NDArray[np.float16]


@dataclass(frozen=True)
class Seen:
    """A clip as a network sees it.

    Attributes:
        t: The end of every step.
        usable: Which steps have a view.
        views: Theirs, shape (usable steps, channels, *SHAPE).
        repaired: For each view, the rows that have no say in its score.
    """

    clip: Clip
    t: NDArray[np.float64]
    usable: NDArray[np.bool_]
    views: NDArray[np.float16]
    repaired: list[tuple[int, ...]]


def see(clip: Clip, denoiser: DenoiserModel | None, view: str) -> Seen:
    """Stream a clip through the chain and the named view."""
    stream = VIEWS[view](clip.info.channels)
    outputs = run_chain(clip, denoiser)
    steps = [(t, x, stream.repaired) for output in outputs for t, x in stream.push(output)]
    views = np.array([x for _, x, _ in steps if x is not None], np.float16)
    return Seen(
        clip,
        np.array([t for t, _, _ in steps]),
        np.array([x is not None for _, x, _ in steps], bool),
        views.reshape(-1, len(clip.info.channels), *stream.SHAPE),
        [rows for _, x, rows in steps if x is not None],
    )


def make_groups(
    clips: Sequence[Clip], denoiser: DenoiserModel | None, view: str, rng: Rng, amount: float = 1
) -> list[Group]:
    """Variants of the clips. A quarter skip the denoiser, so as not to depend on its habits."""
    variants = tqdm(_variants(clips, rng, amount), "examples", mininterval=10)
    seen = (see(clip, denoiser if rng.random() < 0.75 else None, view) for clip in variants)
    return [group for item in seen for group in _label(item, rng)]


def _variants(clips: Sequence[Clip], rng: Rng, amount: float) -> Iterator[Clip]:
    calm = [clip for clip in clips if clip.dataset in HEALTHY]
    # Each dataset is a host equally often, however many files it has.
    counts = Counter(clip.dataset for clip in calm)
    hosts = [clip for clip in calm for _ in range(max(counts.values()) // counts[clip.dataset])]
    for clip in clips:
        pieces = amount * _USES[clip.dataset].copies * max(clip.duration_s / _PIECE_S, 1)
        for _ in range(int(pieces + rng.random())):
            yield vary(_piece(_with_history(clip, clips, rng), rng), hosts, rng)
    real = sum(len(clip.seizures) for clip in clips) if hosts else 0
    for _ in range(round(amount * _SYNTHETIC_FOR_EACH_REAL * real)):
        host = hosts[rng.integers(len(hosts))]
        start_s = rng.uniform(0, max(host.duration_s - 160, 0))
        yield vary(with_synthetic_seizure(host.part(start_s, start_s + 160), rng), (), rng)


def _with_history(clip: Clip, clips: Sequence[Clip], rng: Rng) -> Clip:
    """Siena's clips lack the minutes before them. Seizures and baselines alike borrow some."""
    if clip.dataset != "siena":
        return clip
    calm = [c for c in clips if (c.dataset, c.person, c.seizures) == ("siena", clip.person, ())]
    earlier = baseline_of(clip, clips) or (calm[rng.integers(len(calm))] if calm else None)
    return clip.after(earlier) if earlier else clip


def _piece(clip: Clip, rng: Rng) -> Clip:
    """Some begin late, so that a missing background says nothing about the label either."""
    if clip.duration_s > _PIECE_S and clip.dataset != "chbmit":
        start_s = rng.uniform(0, clip.duration_s - _PIECE_S)
        return clip.part(start_s, start_s + _PIECE_S)
    latest_s = clip.seizures[0][0] if clip.seizures else clip.duration_s / 2
    start_s = max(latest_s - rng.exponential(8), 0) if rng.random() < 0.33 else rng.uniform(0, 2)
    return clip.part(start_s, start_s + _PIECE_S)


def _label(seen: Seen, rng: Rng) -> Iterator[Group]:
    clip, t = seen.clip, seen.t[seen.usable]
    ictal, unsure = np.zeros((2, len(t)), bool)
    for start_s, end_s in clip.seizures:
        ictal |= np.minimum(t, end_s) - np.maximum(t - SPAN_S, start_s) >= _MIN_ICTAL_S
        unsure |= (t > start_s - _UNSURE_S[0]) & (t < end_s + _UNSURE_S[1])
    rows = rng.permutation(seen.views.shape[1])[:_KEPT_CHANNELS]
    # Neighbouring steps overlap, and those without a seizure are many.
    for label, views in ((True, seen.views[ictal]), (False, seen.views[~unsure][::2])):
        if len(views):
            yield Group(clip.dataset, clip.person, label, views[:, rows])


class Batches:
    """Draws examples. A person counts the same however long they were recorded.

    Attributes:
        calm: Every channel's view without a seizure, shape (examples, *SHAPE).
    """

    def __init__(self, groups: Sequence[Group]) -> None:
        calm, ictal = ([g for g in groups if g.ictal == label] for label in (False, True))
        self.calm, self._ictal = (
            np.concatenate([g.views.reshape(-1, *g.views.shape[2:]) for g in part])
            for part in (calm, ictal)
        )
        sizes = np.array([g.views.shape[0] * g.views.shape[1] for g in calm])
        self._calm_weights = np.repeat(_weights(calm) / sizes, sizes)
        self._calm_odds = np.cumsum(self._calm_weights)
        times = np.array([len(g.views) for g in ictal])
        self._ictal_odds = np.cumsum(np.repeat(_weights(ictal) / times, times))
        self._channels = np.repeat([g.views.shape[1] for g in ictal], times)
        self._first_row = np.cumsum(self._channels) - self._channels

    def favour(self, hardness: Samples, share: float) -> None:
        """Draw that ``share`` of the examples without a seizure in proportion to ``hardness``."""
        hard = self._calm_weights * hardness
        self._calm_odds = np.cumsum((1 - share) * self._calm_weights + share * hard / hard.sum())

    def draw_calm(self, count: int, rng: Rng) -> NDArray[np.float16]:
        """Shape (count, *SHAPE)."""
        return self.calm[_choose(self._calm_odds, count, rng)]

    def draw_ictal(self, bags: int, size: int, rng: Rng) -> NDArray[np.float16]:
        """Shape (bags, size, *SHAPE). A bag holds channels of one moment of one seizure."""
        steps = _choose(self._ictal_odds, bags, rng)[:, None]
        channels = (rng.integers(12, size=(bags, 1)) + np.arange(size)) % self._channels[steps]
        return np.asarray(self._ictal[self._first_row[steps] + channels])


def _choose(cumulative: NDArray[np.float64], count: int, rng: Rng) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(cumulative, rng.random(count) * cumulative[-1]))


def _weights(groups: Sequence[Group]) -> NDArray[np.float64]:
    """Each group's share, among groups with one label."""
    sizes = np.array([len(group.views) for group in groups]) ** 0.5
    totals: Counter[tuple[str, str]] = Counter()
    for group, size in zip(groups, sizes, strict=True):
        totals[group.dataset, group.person] += size
    people = Counter(dataset for dataset, _ in totals)
    weights = sizes * [
        (_USES[g.dataset].ictal_weight if g.ictal else _USES[g.dataset].calm_weight)
        / (people[g.dataset] * totals[g.dataset, g.person])
        for g in groups
    ]
    return np.asarray(weights / weights.sum())
