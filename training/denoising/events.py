"""Finds artefacts in a raw recording, as whatever stands far above its quiet seconds.

Only the components that stand out are taken, so an event brings little of the brain with it.
The kinds are model-labelled, by field and spectrum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.eyes import by_the_eyes
from training.denoising.head import ELECTRODES
from training.denoising.loading import band

_HALF_SECOND = RATE_HZ // 2
_LONGEST = 10 * RATE_HZ
_MUSCLE_HZ = 15
# A component's power in half a second, over that of the quiet seconds. The brain reaches 15.
_SLOW_RATIO, _FAST_RATIO = 40, 25


@dataclass(frozen=True)
class Found:
    """Events as a `Corpus` holds them, and the eyes' field with the weights that find it."""

    entries: list[tuple[str, Samples]]
    eyes: tuple[Samples, Samples] | None


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def of_head(samples: Samples) -> Found:
    """The events of 19 electrodes."""
    entries = [
        ("tensing", np.hstack(event))
        for event in _events(band(samples, _MUSCLE_HZ, None), _FAST_RATIO)
        if _fast_share(event[1], 25) > 0.5 and _lasts_s(event[1]) > 0.3  # Not a pop's edge.
    ]
    blinks = []
    for fields, courses in _events(samples, _SLOW_RATIO):
        largest, second = np.sort(np.abs(fields[0]))[:-3:-1]
        if _fast_share(courses, _MUSCLE_HZ) > 0.5:
            continue
        if second < 0.35 * largest:
            entries.append(("pop", np.hstack((fields, courses))))
        elif by_the_eyes(fields[0]) and np.median(np.abs(fields[0])) < 0.5 * second:
            blinks.append(fields[0] / largest)
        elif np.abs(fields.T @ courses).max() > 8 * np.median(np.abs(samples)) * 1.5:
            entries.append(("motion", np.hstack((fields, courses))))
    if len(blinks) < 3:
        return Found(entries, None)
    field = np.linalg.svd(np.array(blinks), full_matrices=False)[2][0]
    weights = np.linalg.solve(_quiet(band(samples, None, _MUSCLE_HZ)), field)
    return Found(entries, (field, weights / (weights @ field)) if by_the_eyes(field) else None)


def of_one_channel(samples: Samples) -> Iterator[tuple[str, Samples]]:
    """The events of shape (n,). Their fields are unknown."""
    unknown = np.zeros((1, len(ELECTRODES)), np.float32)
    for fields, courses in _events(band(samples[None], _MUSCLE_HZ, None), _FAST_RATIO):
        if _lasts_s(courses) > 0.3:
            yield "tensing", np.hstack((unknown, fields * courses))
    # Nothing else tells one channel's artefact from a large brain wave, so it must be larger.
    for fields, courses in _events(samples[None], 2 * _SLOW_RATIO):
        if _fast_share(courses, 6) < 0.3:
            yield "motion", np.hstack((unknown, fields * courses))


def _halves(samples: Samples) -> Samples:
    """Shape (half seconds, channels, n)."""
    whole = samples[:, : samples.shape[1] // _HALF_SECOND * _HALF_SECOND]
    return whole.reshape(len(samples), -1, _HALF_SECOND).transpose(1, 0, 2)


def _quiet(samples: Samples) -> Samples:
    """The covariance of the quieter half of the time."""
    halves = _halves(samples)
    power = (halves**2).mean(axis=(1, 2))
    quiet = np.hstack(list(halves[power <= np.quantile(power, 0.6)]))
    covariance = quiet @ quiet.T / quiet.shape[1]
    floor = 0.02 * np.trace(covariance) / len(samples) + 1e-6
    return np.asarray(covariance + floor * np.eye(len(samples)), np.float32)


def _events(samples: Samples, ratio: float) -> Iterator[tuple[Samples, Samples]]:
    """Fields, shape (components, channels), and courses that taper to zero. Strongest first."""
    root = np.linalg.cholesky(_quiet(samples))
    white = np.linalg.solve(root, samples)
    halves = _halves(white)
    strongest = np.linalg.eigvalsh(halves @ halves.transpose(0, 2, 1))[:, -1] / _HALF_SECOND
    for start, stop in runs(ndimage.binary_dilation(strongest > ratio)):
        part = white[:, start * _HALF_SECOND : stop * _HALF_SECOND][:, :_LONGEST]
        directions = np.linalg.eigh(part @ part.T)[1][:, ::-1][:, :4]
        courses = directions.T @ part
        kept = (_halves(courses) ** 2).mean(axis=2).max(axis=0) > 0.8 * ratio
        if start and kept.any():  # The first half second holds the filters' start.
            taper = signal.windows.tukey(part.shape[1], 0.8 * RATE_HZ / part.shape[1])
            yield (root @ directions[:, kept]).T, courses[kept] * taper


def _fast_share(courses: Samples, hz: float) -> float:
    power = (np.abs(np.fft.rfft(courses)) ** 2).sum(axis=0)
    return float(power[int(hz * courses.shape[1] / RATE_HZ) :].sum() / power.sum())


def _lasts_s(courses: Samples) -> float:
    """How long its power would last, were it steady."""
    power = ndimage.uniform_filter1d((courses**2).sum(axis=0), RATE_HZ // 16)
    return float(power.sum() ** 2 / (power**2).sum() / RATE_HZ)
