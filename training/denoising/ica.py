"""Model-labelled targets, as in the thesis: extended Infomax, then ICLabel in place of experts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from device_runtime.errors import InputError, MissingExtraError
from device_runtime.stream import RATE_HZ, Samples

MIN_CHANNELS = 8
MIN_SECONDS = 30
_KEPT = ("brain", "other")
_FIT_SAMPLES = 40_000  # Ample for 32 components; more only takes longer.


@dataclass(frozen=True)
class Component:
    """An artefact: ICLabel's class, its field in µV, shape (channels,), and its course (n,)."""

    label: str
    field_uv: Samples
    course: Samples


def find_artefacts(samples_uv: Samples, channels: Sequence[str], seed: int = 0) -> list[Component]:
    """The artefact components of referential 256 Hz EEG, in the recording's own reference."""
    try:
        import mne
        from mne_icalabel import label_components
    except ImportError as error:
        raise MissingExtraError("making targets with ICA", "ica") from error

    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # Since MNE 1.13.
    layout = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    if unplaced := [name for name in channels if name not in layout.ch_names]:
        raise InputError(
            f"ICA targets need referential 10-20 electrodes, not {', '.join(unplaced)}: "
            "select those with --channels, or give noisy and clean pairs"
        )
    if len(channels) < MIN_CHANNELS or samples_uv.shape[1] < MIN_SECONDS * RATE_HZ:
        raise InputError(
            f"ICA targets need {MIN_CHANNELS} channels and {MIN_SECONDS} s without a gap: "
            "give more, or give noisy and clean pairs"
        )
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        info = mne.create_info(list(channels), RATE_HZ, "eeg")
        raw = mne.io.RawArray(samples_uv.astype(np.float64) * 1e-6, info).set_montage(layout)
        recorded_uv = raw.filter(1.0, 100.0).get_data() * 1e6
        raw.set_eeg_reference("average")
        rank = int(np.linalg.matrix_rank(np.cov(raw.get_data()), hermitian=True, tol=1e-15))
        ica = mne.preprocessing.ICA(
            rank, method="infomax", fit_params={"extended": True}, random_state=seed, max_iter=200
        )
        ica.fit(raw, decim=max(1, raw.n_times // _FIT_SAMPLES))
        labels = label_components(raw, ica, method="iclabel")["labels"]
        sources = ica.get_sources(raw).get_data()
    # Both ways by regression, since ICA saw the average reference and nothing below 1 Hz.
    fields_uv = np.linalg.lstsq(sources.T, recorded_uv.T, rcond=None)[0]
    unmixing = np.linalg.lstsq(recorded_uv.T, sources.T, rcond=1e-6)[0].T
    courses = unmixing @ samples_uv
    return [
        Component(label, field.astype(np.float32), course.astype(np.float32))
        for label, field, course in zip(labels, fields_uv, courses, strict=True)
        if label not in _KEPT
    ]


def without(samples_uv: Samples, artefacts: Sequence[Component]) -> Samples:
    """The EEG less these components."""
    clean = samples_uv.copy()
    for component in artefacts:
        clean -= np.outer(component.field_uv, component.course)
    return clean
