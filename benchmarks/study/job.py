"""Every method on one patient: the unit of work of a study, here or on a worker."""

import logging
import shutil
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.study.grid import Method
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import AdvisorError
from device_runtime.inference.engines import ENGINES
from device_runtime.recordings import ReadOptions
from export.bundle import export_run
from training.devices import fitting_on
from training.evaluation import Gate, Score
from training.models import create_model
from training.prediction.data.patient import Patient, open_patient
from training.prediction.data.plan import plan_seizures
from training.prediction.settings import Settings
from training.prediction.train import CACHE_FOLDER, train
from training.runs import RUN_FILE

BUNDLE_FILE = "patient.bundle"

_log = logging.getLogger(__name__)
# PyTorch's generator belongs to the process, so two threads of one worker would share a seed.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class JobResult:
    """One method on one patient: a score, or the error that prevented it."""

    patient: str
    method: Method
    score: Score | None = None
    validated: bool = False
    simulated: bool = False
    training_s: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Job:
    """A patient, and what to do with them.

    Attributes:
        folder: Gets a run folder for each method.
        engines: If any, each run is exported for these, and scored by its replay.
    """

    path: Path
    folder: Path
    methods: Sequence[Method]
    settings: Settings
    reading: ReadOptions | None = None
    gate: Gate = Gate()  # noqa: RUF009 - frozen
    engines: Sequence[str] = ENGINES
    restart: bool = False
    device: str = "cpu"

    def failed(self, error: BaseException, methods: Sequence[Method] = ()) -> list[JobResult]:
        """The outcomes of some methods, or of all, after an error."""
        ours = isinstance(error, AdvisorError | OSError)
        cause = " ".join((str(error) if ours else f"{type(error).__name__}: {error}").split())
        return [JobResult(self.folder.name, each, error=cause) for each in methods or self.methods]


def run_job(job: Job) -> list[JobResult]:
    """A method that fails loses no other. Finished runs are reused, and the windows deleted."""
    with _ONE_AT_A_TIME, fitting_on(job.device):
        patient = open_patient(job.path, job.reading)
        outcomes = []
        for method in job.methods:
            _log.info("%s: %s", job.folder.name, ", ".join(method.words))
            try:
                outcomes.append(_run_method(job, patient, method))
            except Exception as error:
                if not isinstance(error, AdvisorError):
                    _log.exception("%s failed", job.folder.name)
                outcomes += job.failed(error, [method])
        # Those of a whole cohort would fill any disk.
        shutil.rmtree(job.folder / CACHE_FOLDER, ignore_errors=True)
        return outcomes


def _run_method(job: Job, patient: Patient, method: Method) -> JobResult:
    folder, cache = job.folder / method.folder_name, job.folder / CACHE_FOLDER
    if job.restart or job.engines or not (folder / RUN_FILE).exists():
        _read_once(job, patient, method)
    run = train(patient, folder, method.settings(job.settings), cache=cache, restart=job.restart)
    score = run.score()
    if job.engines:
        out = folder / BUNDLE_FILE
        score = export_run(
            run, out, job.gate, patient=patient, engines=job.engines, cache=cache
        ).score
    validated = run.judge(score, job.gate).validated
    return JobResult(job.folder.name, method, score, validated, run.simulated, run.training_s)


def _read_once(job: Job, patient: Patient, method: Method) -> None:
    """Have one pass of the chain feed the front end of every model that is still to come."""
    if patient.source is None or job.settings.max_channels:
        return
    later = job.methods[job.methods.index(method) :]
    chosen = [each.settings(job.settings) for each in later if each.denoised == method.denoised]
    models = [create_model(str(each.model), each.options) for each in chosen]
    plan_seizures(patient, chosen[0], models[0].supervised)  # Too few are refused before reading.
    denoiser = load_denoiser(job.settings.denoiser) if method.denoised else None
    loader = patient.loader(job.folder / CACHE_FOLDER, denoiser)
    for window_s in job.settings.windows_s or (patient.window_s,):
        names = ["bands", *(model.front_end for model in models)]
        loader.load(names, job.settings.channels or patient.channels, window_s)
