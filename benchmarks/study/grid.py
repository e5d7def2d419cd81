"""The patients and the methods of a study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise, product
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.recordings import open_recording
from device_runtime.recordings.folder import SKIPPED_FOLDERS
from training.models import create_model
from training.prediction.settings import Settings
from training.simulation.folder import is_simulated

_WITHIN_A_PATIENT = re.compile(r"ses-.*|eeg|.*\.(edf|bdf)", re.IGNORECASE)
_A_TIME = re.compile(
    r"(day|night|week|month|session|visit|recording|part)[ _-]?\d+([ _-].*)?"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day"
    r"|(19|20)\d\d[._-]?[01]\d([._-]?[0-3]\d([ T_-].*)?)?|\d\d?[._-]\d\d?[._-](19|20)\d\d",
    re.IGNORECASE,
)
_SAME_STAY = timedelta(days=2)


@dataclass(frozen=True)
class Method:
    """One cell of the grid. ``model`` is a name, then options: ``cnn-bilstm:width=0.25``."""

    model: str
    denoised: bool
    chronological: bool

    @property
    def words(self) -> tuple[str, str, str]:
        """Its model, EEG and training, as the table names them."""
        eeg = "denoised" if self.denoised else "noisy"
        return self.model, eeg, "chronological" if self.chronological else "standard"

    @property
    def folder_name(self) -> str:
        """Of its run, within a patient's folder."""
        return re.sub(r"[^\w.=+-]", "_", "_".join(self.words))

    def settings(self, base: Settings) -> Settings:
        """``base``, for this method."""
        name, *pairs = self.model.split(":")
        options = {key: value for key, _, value in (pair.partition("=") for pair in pairs)}
        return replace(
            base,
            model=name,
            options={**base.options, **options},
            denoise=self.denoised,
            denoiser=base.denoiser if self.denoised else None,
            chronological=self.chronological,
        )


def make_grid(
    models: Sequence[str], denoised: Sequence[bool], chronological: Sequence[bool], base: Settings
) -> list[Method]:
    """Every combination. A bad model or option is refused now, not once for each patient."""
    methods = [Method(*cell) for cell in product(dict.fromkeys(models), denoised, chronological)]
    for settings in (method.settings(base) for method in methods):
        create_model(str(settings.model), settings.options)
    return methods


def find_patients(paths: Sequence[Path], out: Path, one: bool = False) -> Mapping[str, Path]:
    """Each patient by name. One folder of folders is a cohort, unless they are ``one``'s days."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist: name patient folders, or a folder of them")
    if len(paths) == 1 and paths[0].is_dir() and not one:
        entries = sorted(each for each in paths[0].iterdir() if not each.name.startswith("."))
        if not any(_WITHIN_A_PATIENT.fullmatch(each.name) for each in entries):
            found = [each for each in entries if each.is_dir() or each.suffix == ".npz"]
            found = [each for each in found if each.name not in SKIPPED_FOLDERS]
            found = [each for each in found if each.resolve() != out.resolve()]
            if not all(_A_TIME.fullmatch(each.name) for each in found):
                _refuse_one_stay(paths[0], found)
                paths = found
    patients: dict[str, Path] = {}
    for path in (each.absolute() for each in paths):
        name = path.name if path.name not in ("", "..") else path.resolve().name
        if name in patients:
            raise InputError(f"two patients are called {name}: name each once, or rename one")
        patients[name] = path
    return patients


def _refuse_one_stay(cohort: Path, folders: Sequence[Path]) -> None:
    """Folders on one montage that follow each other closely may be anybody's days."""
    stays = []
    for folder in folders:
        if is_simulated(folder):
            return
        try:
            recording = open_recording(folder)
        except InputError:
            continue  # Its own job will say why.
        if (start := recording.info.start) is None:
            return
        start = start.replace(tzinfo=None)
        stays.append((start, start + timedelta(seconds=recording.end_s), recording.info.channels))
        if stays[-1][2] != stays[0][2]:
            return
    apart = [later[0] - earlier[1] for earlier, later in pairwise(sorted(stays))]
    if apart and all(timedelta(seconds=-1) <= gap <= _SAME_STAY for gap in apart):
        raise InputError(
            f"the folders in {cohort} follow each other in time, like one patient's days: give "
            "--one-patient, or name each folder if they are different people"
        )
