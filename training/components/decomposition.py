"""Extended Infomax and ICLabel, both through MNE."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from device_runtime.dsp.electrodes import canonical_name
from device_runtime.errors import InputError, MissingExtraError
from device_runtime.stream import RATE_HZ, Samples

Floats = NDArray[np.float64]

MIN_CHANNELS = 8
MIN_SECONDS = 30
BRAIN = ("brain", "other")
"""ICLabel's classes that are kept. What it cannot name may be brain."""

_FIT_SAMPLES = 40_000  # Ample for 32 components; more only takes longer.
_QUICK_SAMPLES_A_WEIGHT = 30  # The usual least.


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A recording's components. Each is ``unmixing @ samples``, of EEG from 1 to 100 Hz.

    Attributes:
        unmixing: Shape (components, channels), in 1 / µV.
        fields_uv: Shape (components, channels), in the recording's own reference.
        sources: Shape (components, n), at 256 Hz.
        labels: One of `BRAIN`, or the kind of artefact.
    """

    channels: tuple[str, ...]
    unmixing: Floats
    fields_uv: Floats
    sources: Floats
    labels: tuple[str, ...]

    @property
    def artefact(self) -> NDArray[np.bool_]:
        """Which of them the labels reject."""
        return ~np.isin(self.labels, BRAIN)


def decompose(
    samples_uv: Samples, channels: Sequence[str], seed: int = 0, *, quick: bool = False
) -> Decomposition:
    """Decompose referential 256 Hz EEG, shape (channels, n). ICLabel gives the labels.

    With ``quick``, Picard solves the same problem on fewer samples, in a quarter of the time.
    """
    with _quiet_mne() as mne:
        from mne_icalabel import label_components

        raw = _placed(mne, samples_uv, channels)
        if len(channels) < MIN_CHANNELS or samples_uv.shape[1] < MIN_SECONDS * RATE_HZ:
            raise InputError(
                f"ICA targets need {MIN_CHANNELS} channels and {MIN_SECONDS} s without a gap: "
                "give more, or give noisy and clean pairs"
            )
        recorded_uv = raw.filter(1.0, 100.0).get_data() * 1e6
        raw.set_eeg_reference("average")
        rank = int(np.linalg.matrix_rank(np.cov(raw.get_data()), hermitian=True, tol=1e-15))
        method = "picard" if quick else "infomax"
        options = {"extended": True} | ({"ortho": False, "tol": 1e-4} if quick else {})
        ica = mne.preprocessing.ICA(
            rank, method=method, fit_params=options, random_state=seed, max_iter=200
        )
        samples = _QUICK_SAMPLES_A_WEIGHT * rank**2 if quick else _FIT_SAMPLES
        ica.fit(raw, decim=max(1, raw.n_times // samples))
        labels = label_components(raw, ica, method="iclabel")["labels"]
        return _regressed(ica.get_sources(raw).get_data(), recorded_uv, channels, labels)


def read_labelled(samples_uv: Samples, channels: Sequence[str], path: Path) -> Decomposition:
    """A user's own ICA of this EEG, as MNE saves it. The excluded components are the artefacts."""
    with _quiet_mne() as mne:
        try:
            ica = mne.preprocessing.read_ica(path)
        except Exception as error:  # MNE raises many kinds for a file that is not its own.
            raise InputError(f"{path} is not an ICA ({error}): save one with ICA.save") from error
        names = [canonical_name(name) for name in ica.ch_names]
        if missing := [name for name in names if name not in channels]:
            raise InputError(f"{path} needs {', '.join(missing)}: give its own recording")
        raw = _placed(mne, samples_uv[[list(channels).index(name) for name in names]], names)
        raw.filter(1.0, 100.0).rename_channels(dict(zip(names, ica.ch_names, strict=True)))
        rejected = np.isin(np.arange(ica.n_components_), ica.exclude)
        labels = np.where(rejected, "artefact", "brain").tolist()
        return _regressed(ica.get_sources(raw).get_data(), raw.get_data() * 1e6, names, labels)


def _regressed(
    sources: Floats, recorded_uv: Floats, channels: Sequence[str], labels: Sequence[str]
) -> Decomposition:
    """Both ways by regression, since ICA may have seen another reference."""
    unmixing = np.linalg.lstsq(recorded_uv.T, sources.T, rcond=1e-6)[0].T.astype(np.float64)
    fields_uv = np.linalg.lstsq(sources.T, recorded_uv.T, rcond=None)[0].astype(np.float64)
    return Decomposition(tuple(channels), unmixing, fields_uv, sources, tuple(labels))


def _placed(mne: Any, samples_uv: Samples, channels: Sequence[str]) -> Any:
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # Since MNE 1.13.
    layout = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    if unplaced := [name for name in channels if name not in layout.ch_names]:
        raise InputError(
            f"ICA targets need referential 10-20 electrodes, not {', '.join(unplaced)}: "
            "select those with --channels, or give noisy and clean pairs"
        )
    info = mne.create_info(list(channels), RATE_HZ, "eeg")
    return mne.io.RawArray(samples_uv.astype(np.float64) * 1e-6, info).set_montage(layout)


@contextmanager
def _quiet_mne() -> Iterator[Any]:
    try:
        import mne
        import mne_icalabel  # noqa: F401
        import picard  # noqa: F401
    except ImportError as error:
        raise MissingExtraError("independent component analysis", "ica") from error
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield mne
