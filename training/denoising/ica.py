"""Model-labelled targets, as in the thesis: ICA, then a classifier in place of experts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from device_runtime.stream import Samples
from training.components.classifier import Classifier
from training.components.decomposition import MIN_CHANNELS, MIN_SECONDS, decompose

__all__ = ["MIN_CHANNELS", "MIN_SECONDS", "Component", "find_artefacts", "without"]


@dataclass(frozen=True)
class Component:
    """An artefact: ICLabel's class, its field in µV, shape (channels,), and its course (n,)."""

    label: str
    field_uv: Samples
    course: Samples


def find_artefacts(
    samples_uv: Samples, channels: Sequence[str], classifier: Classifier | None = None
) -> list[Component]:
    """The artefacts of referential 256 Hz EEG, in its own reference; by default as ICLabel says."""
    found = decompose(samples_uv, channels)
    courses = (found.unmixing @ samples_uv).astype(np.float32)
    return [
        Component(found.labels[n], found.fields_uv[n].astype(np.float32), courses[n])
        for n in np.flatnonzero(classifier.rejects(found) if classifier else found.artefact)
    ]


def without(samples_uv: Samples, artefacts: Sequence[Component]) -> Samples:
    """The EEG less these components."""
    clean = samples_uv.copy()
    for component in artefacts:
        clean -= np.outer(component.field_uv, component.course)
    return clean
