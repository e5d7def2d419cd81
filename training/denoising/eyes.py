"""Tells eye movements from the rest of a recording, given its ICA components."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from device_runtime.stream import RATE_HZ, Samples
from training.denoising.head import ELECTRODES
from training.denoising.loading import band

STRETCH = 15 * RATE_HZ
_BY_THE_EYES = ("Fp1", "Fp2", "F7", "F8")


def split_eyes(samples: Samples, unmixing: Sequence[Samples]) -> Samples:
    """The rest of the EEG, stacked on its eye movements.

    A steady rhythm raises the threshold of a movement, so a frontal seizure stays in the rest.
    The fields are fitted anew, since ICA may have seen another recording of this person.
    """
    centred = band(samples, 0.3, None)
    courses = np.array([eye_movements(row @ centred)[0] for row in unmixing], np.float32)
    courses = courses.reshape(-1, samples.shape[1])
    eyes = np.linalg.lstsq(courses.T, centred.T, rcond=None)[0].T @ courses
    return np.vstack((samples - eyes, eyes))


def by_the_eyes(field: Samples) -> bool:
    """Whether a field over the 19 electrodes peaks beside them."""
    return ELECTRODES[np.abs(field).argmax()] in _BY_THE_EYES


def eye_movements(course: Samples) -> tuple[Samples, list[slice]]:
    """The course where the eyes move, and the stretches in which they do.

    ICA leaves brain activity in a component. Adding that as artefact would teach its removal.
    """
    course = band(course, None, 15)
    swing = np.abs(band(course, 0.5, None))
    moving = ndimage.maximum_filter1d(swing > 6 * np.median(swing), RATE_HZ * 3 // 4)
    course = course * ndimage.gaussian_filter1d(moving.astype(np.float32), RATE_HZ / 12)
    return course, [part for part in overlapping(len(course)) if moving[part].mean() > 0.1]


def overlapping(length: int) -> list[slice]:
    """Stretches that overlap by half."""
    return [slice(n, n + STRETCH) for n in range(0, length - STRETCH + 1, STRETCH // 2)]
