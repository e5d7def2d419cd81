"""A run folder: what ``train`` leaves for ``export`` and ``report``. Reading needs no PyTorch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.onsets import LateLabel
from device_runtime.stream import Samples
from training.evaluation import Gate, Score, Spans, Verdict, score_windows
from training.prediction.settings import MIN_SEIZURES, Settings
from training.run_files import (
    from_json,
    load_arrays,
    read_record,
    refusing_damage,
    save_arrays,
    write_record,
)

RUN_FILE = "run.json"
STARTED_FILE = "started.json"
DENOISER_FILE = "denoiser.model"
REPORT_FILE = "report.html"
BANDS_HZ = {"delta": 4, "theta": 8, "alpha": 13, "beta": 30, "gamma": np.inf}
"""The bands of an `Explanation`, and where each ends."""

Role = Literal["train", "test", "dropped"]

_HELD_OUT_FILE = "held_out.npz"
_EXPLANATION_FILE = "explanation.npz"
_EXPORT_FILE = "export.json"
_REPLAY_FILE = "replay.npz"
RESULT_FILES = (RUN_FILE, _EXPORT_FILE, _HELD_OUT_FILE, _EXPLANATION_FILE, _REPLAY_FILE)


@dataclass(frozen=True)
class RunSeizure:
    """A seizure, and its part in the first split. ``reason`` says why one was dropped."""

    onset_s: float
    duration_s: float
    role: Role
    reason: str = ""


@dataclass(frozen=True)
class Fold:
    """A model, fitted on windows up to ``fitted_until_s`` and tested on the period after.

    The last fold is the one that is deployed. In a chronological run its period is empty.

    Attributes:
        details: What `Model.fit` returned for each member.
    """

    fitted_until_s: float
    test_from_s: float
    test_to_s: float
    details: tuple[Mapping[str, Any], ...] = ()


@dataclass(frozen=True)
class ElectrodeCost:
    """How well a linear model on band power does with the best electrodes of one count.

    Attributes:
        training_auc: Each training seizure left out in turn. It chose them, so it flatters.
        held_out_auc: On the test seizures. Nothing depends on it.
    """

    channels: tuple[str, ...]
    training_auc: float
    held_out_auc: float | None


@dataclass(frozen=True, eq=False)
class Trace:
    """The decisions over a period, one value a window. An unusable one has probability NaN."""

    t: NDArray[np.float64]
    probability: NDArray[np.float64]
    firing_power: NDArray[np.float64]
    alarms_s: NDArray[np.float64]

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Whether each window had a decision."""
        return ~np.isnan(self.probability)

    def after(self, from_s: float) -> "Trace":
        """The windows and alarms that are later than a time."""
        kept, alarms_s = self.t > from_s, self.alarms_s[self.alarms_s > from_s]
        return Trace(self.t[kept], self.probability[kept], self.firing_power[kept], alarms_s)

    @classmethod
    def join(cls, parts: list["Trace"]) -> "Trace":
        """Consecutive periods as one."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass(frozen=True, eq=False)
class Explanation:
    """What lay behind each window of `Run.held_out`.

    Attributes:
        band_power_db: Shape (windows, channels, bands of `BANDS_HZ`), of the cleaned EEG, and
            up to 45 Hz. NaN if unusable or unknown.
        drivers: Shape (windows, channels, bands + 1): each one's share of the logit, as
            gradient times standardised input. The last column has the features of no one band.
            Known for up to 1,000 positive windows of each fold, and NaN for the rest.
    """

    band_power_db: Samples
    drivers: Samples


@dataclass(frozen=True, eq=False)
class Exported:
    """What the last ``export`` found.

    Attributes:
        precision: Of the files that were replayed, and that the bundle deploys.
        replay: The held-out period through the device runtime.
        gate: Its limits.
        checks: For each file, such as ``int8.onnx``, its ``agreement`` with PyTorch's decisions,
            the ``rms_error`` of its probabilities, and the number of ``windows`` compared.
    """

    bundle_id: str
    engine: str
    precision: str
    replay: Trace
    score: Score
    verdict: Verdict
    gate: Mapping[str, int | float]
    checks: Mapping[str, Mapping[str, int | float]]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Run:
    """A finished training run. Times are seconds on the patient's time line.

    Attributes:
        patient: ``path`` and ``reading`` to open it again, its ``digest``, and ``precomputed``.
        start: The clock time of second 0, if known.
        model: Its name; ``options`` has every field.
        denoiser: The id of the one that it was trained behind, or None.
        search: Each ``window_s`` and ``preictal_s`` that was tried, with its ``auc``.
        details: What `Model.choose` returned for the report.
        held_out: The float models' decisions, each from a model fitted before it.
        training_s: Wall-clock time of choosing and fitting, without reading the EEG.
        late_labels: The seizures that seem to begin before their onset. None if the detector was
            not asked.
    """

    folder: Path
    settings: Settings
    patient: Mapping[str, Any]
    simulated: bool
    start: datetime | None
    model: str
    options: Mapping[str, Any]
    channels: tuple[str, ...]
    policy: AlarmPolicy
    preictal_s: float
    denoiser: str | None
    seizures: tuple[RunSeizure, ...]
    folds: tuple[Fold, ...]
    electrode_costs: tuple[ElectrodeCost, ...]
    search: tuple[Mapping[str, float], ...]
    details: Mapping[str, Any]
    training_s: float
    held_out: Trace
    explanation: Explanation
    exported: Exported | None = None
    late_labels: tuple[LateLabel, ...] | None = None

    @property
    def period_s(self) -> tuple[float, float]:
        """The start and end of the held-out period."""
        return self.folds[0].test_from_s, self.folds[-1].test_to_s

    @property
    def tested_s(self) -> list[float]:
        """The onsets of the test seizures."""
        return [seizure.onset_s for seizure in self.seizures if seizure.role == "test"]

    def score(
        self,
        trace: Trace | None = None,
        policy: AlarmPolicy | None = None,
        tested_s: Sequence[float] | None = None,
    ) -> Score:
        """Score held-out decisions; by default the float models' own, on every test seizure."""
        trace = trace or self.held_out
        return score_windows(
            trace.alarms_s,
            trace.t,
            trace.probability,
            tested_s=self.tested_s if tested_s is None else tested_s,
            seizures_s=[seizure.onset_s for seizure in self.seizures],
            policy=policy or self.policy,
            postictal_s=self.settings.left_out_s,
            under_way=Spans.of_seizures(self.seizures),
            late=self.late_labels or (),
        )

    def judge(self, score: Score, gate: Gate, *objections: str) -> Verdict:
        """The gate's verdict. A model that was fitted without enough seizures stays in shadow."""
        if all(seizure.role != "train" for seizure in self.seizures):
            objections += (f"the patient has fewer than {MIN_SEIZURES} lead seizures",)
        return gate.judge(score, *objections)

    def save(self) -> None:
        """Write the results. The record goes last, and marks the run as finished."""
        save_arrays(self.folder / _HELD_OUT_FILE, vars(self.held_out))
        save_arrays(self.folder / _EXPLANATION_FILE, vars(self.explanation))
        apart = ("folder", "held_out", "explanation", "exported")
        write_record(
            self.folder / RUN_FILE, {k: v for k, v in vars(self).items() if k not in apart}
        )

    def save_export(self, exported: Exported) -> None:
        """Keep an export's findings for the report."""
        (self.folder / _EXPORT_FILE).unlink(missing_ok=True)
        save_arrays(self.folder / _REPLAY_FILE, vars(exported.replay))
        record = {name: value for name, value in vars(exported).items() if name != "replay"}
        write_record(self.folder / _EXPORT_FILE, record)


def is_run_folder(folder: Path) -> bool:
    """Whether ``train`` has written here, even if it has not finished."""
    return (folder / STARTED_FILE).is_file()


def load_run(folder: Path) -> Run:
    """Read a finished run."""
    if not (folder / RUN_FILE).is_file():
        if is_run_folder(folder):
            raise InputError(f"the run in {folder} is unfinished: repeat its train command")
        raise InputError(f"{folder} is not a training run: name the folder given to train --out")
    with refusing_damage(folder, "train again with --restart"):
        record = read_record(folder / RUN_FILE)
        record["policy"].setdefault("alarm_rule", "published")  # Version 1 knew no other.
        arrays = {
            "held_out": load_arrays(folder / _HELD_OUT_FILE),
            "explanation": load_arrays(folder / _EXPLANATION_FILE),
        }
        run = from_json({**record, **arrays, "folder": folder}, Run)
    if not (folder / _EXPORT_FILE).is_file():
        return run
    with refusing_damage(folder / _EXPORT_FILE, "delete it, and export again"):
        record = read_record(folder / _EXPORT_FILE) | {"replay": load_arrays(folder / _REPLAY_FILE)}
        return replace(run, exported=from_json(record, Exported))
