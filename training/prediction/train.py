"""The protocol: plan, choose, fit each fold on its past, and test it on what came next."""

import logging
import shutil
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.errors import InputError
from device_runtime.prediction.onsets import LateLabel
from training.explanations.explain import explain
from training.explanations.record import EXPLANATIONS_FILE
from training.models import create_model
from training.prediction.data.late_labels import find_late_labels
from training.prediction.data.patient import Patient, file_fingerprint
from training.prediction.data.plan import Plan, plan_seizures
from training.prediction.fit import held_out
from training.prediction.fit.design import Design, choose_design, load_windows
from training.prediction.fit.encoder import Encoder, load_encoder
from training.prediction.fit.ensemble import (
    FITTED_FOLDER,
    fit_fold,
    load_fold,
    threads_for,
    training_set,
)
from training.prediction.settings import Settings
from training.run_files import as_json, from_json, read_record, refusing_damage, write_record
from training.runs import (
    DENOISER_FILE,
    REPORT_FILE,
    RESULT_FILES,
    RUN_FILE,
    STARTED_FILE,
    Explanation,
    Run,
    Trace,
    is_run_folder,
    load_run,
)

CACHE_FOLDER = "cache"
_DESIGN_FILE = "design.json"
_log = logging.getLogger(__name__)


def train(
    patient: Patient,
    out: Path,
    settings: Settings | None = None,
    *,
    cache: Path | None = None,
    restart: bool = False,
) -> Run:
    """Fit and test a patient's predictor. The same call again resumes, with the same result.

    Args:
        out: The run folder.
        cache: Where windows are kept, to share them between runs. By default in ``out``.
        restart: Discard what an earlier run fitted in ``out``.
    """
    settings = settings or Settings()
    encoder = _encoder(settings, patient)
    name = settings.model or (encoder.model if encoder else "compact")
    model = create_model(name, {**(encoder.options if encoder else {}), **settings.options})
    plan = plan_seizures(patient, settings, model.supervised)
    denoiser = _denoiser(plan, patient, None if restart else out)
    loader = patient.loader(cache or out / CACHE_FOLDER, denoiser)
    channels = settings.channels or (encoder.channels if encoder else patient.channels)
    windows_s = settings.windows_s or (patient.window_s,)
    settings.policy(windows_s[0])

    identity = asdict(settings) | {
        "model": name,
        "options": asdict(model),
        "denoiser": denoiser and denoiser.id,
        "encoder": encoder and encoder.id,
        "EEG": patient.digest,
        "seizures": plan.seizures,
    }
    _claim(out, as_json(identity), restart, {"shipped_denoiser": not settings.denoiser})
    if (out / RUN_FILE).exists():
        _log.info("%s already holds this run", out)
        return load_run(out)
    if denoiser:
        denoiser.save(out / DENOISER_FILE)
    if not settings.max_channels:
        load_windows(loader, model, channels, windows_s[0])  # Reading is not training time.

    began = time.monotonic()
    if not (out / _DESIGN_FILE).exists():
        chosen = choose_design(model, plan, loader, channels, windows_s, encoder)
        write_record(out / _DESIGN_FILE, asdict(chosen))
    with refusing_damage(out / _DESIGN_FILE, "train again with --restart"):
        design = from_json(read_record(out / _DESIGN_FILE), Design)
    model = create_model(name, design.options)
    windows, bands = load_windows(loader, model, design.channels, design.window_s)
    folds = plan.folds(design.window_s)
    for number, fold in enumerate(folds):
        data = training_set(model, plan, windows, fold.fitted_until_s, design.preictal_s)
        counts = (number + 1, len(folds), data.preictal.sum(), (~data.preictal).sum())
        _log.info("fold %d of %d: %d preictal and %d interictal windows", *counts)
        fit_fold(out, number, model, data, settings.seed, encoder)
    training_s = time.monotonic() - began

    policy = settings.policy(design.window_s)
    traces, powers, drivers, last_alarm_t = [], [], [], None
    for number, fold in enumerate(folds):
        fitted = load_fold(out, number, fold, model, windows)
        folds[number] = replace(fold, details=fitted.details)
        rows = held_out.rows_of(windows, fold)
        with threads_for(fitted.network):
            trace = held_out.decide(fitted.network, fitted.inputs, rows, policy, last_alarm_t)
            drivers.append(held_out.drivers(fitted.network, fitted.inputs, rows, trace))
        powers.append(held_out.band_power_db(bands, rows))
        traces.append(trace)
        last_alarm_t = max(trace.alarms_s, default=last_alarm_t)

    run = Run(
        folder=out,
        settings=settings,
        patient={**patient.origin, "digest": patient.digest, "precomputed": not patient.source},
        simulated=patient.simulated,
        start=patient.start,
        model=name,
        options=design.options,
        channels=windows.channels,
        policy=policy,
        preictal_s=design.preictal_s,
        denoiser=denoiser.id if denoiser else None,
        seizures=plan.seizures,
        folds=tuple(folds),
        electrode_costs=design.electrode_costs,
        search=design.search,
        details=design.details,
        training_s=training_s,
        held_out=Trace.join(traces),
        explanation=Explanation(np.concatenate(powers), np.concatenate(drivers)),
        late_labels=check_onsets(patient, plan),
    )
    explain(run, model, windows).save(out)
    run.save()
    return load_run(out)


def check_onsets(patient: Patient, plan: Plan) -> tuple[LateLabel, ...] | None:
    """`Run.late_labels`."""
    if patient.source is None or plan.settings.trust_onsets:
        return None
    used_s = plan.onsets_s("train", "test").tolist()
    return find_late_labels(patient.source, patient.seizures, used_s, patient.rejected_s)


def _denoiser(plan: Plan, patient: Patient, resumed: Path | None) -> DenoiserModel | None:
    settings = plan.settings
    if not (settings.denoise and patient.source):
        return None
    # A run that is resumed keeps its own, though an upgrade may ship another.
    if not settings.denoiser and resumed and (resumed / FITTED_FOLDER).is_dir():
        started = read_record(resumed / STARTED_FILE) if is_run_folder(resumed) else {}
        if started.get("denoiser") and started.get("shipped_denoiser", True):
            return load_denoiser(resumed / DENOISER_FILE)
    denoiser = load_denoiser(settings.denoiser)
    card = denoiser.card
    if seen := card.get("own_files"):
        for path, end_s in patient.files:
            if end_s > plan.first_split_s and file_fingerprint(path) in seen:
                raise InputError(
                    f"the denoiser was fitted on {path.name}, which is in this patient's test "
                    f"period: fit it on the first {plan.first_split_s / 3600:.1f} h, or on others"
                )
    elif card.get("own_pairs") or card.get("own_model_labelled"):
        _log.warning(
            "the denoiser does not name the recordings that it was fitted on: "
            "the test is void if they reach into this patient's test period"
        )
    return denoiser


def _encoder(settings: Settings, patient: Patient) -> Encoder | None:
    if settings.encoder is None:
        return None
    encoder = load_encoder(Path(settings.encoder))
    if settings.model not in (None, encoder.model):
        raise InputError(
            f"the encoder is for {encoder.model}: train that, or pretrain --model {settings.model}"
        )
    if patient.fingerprints() & set(encoder.digests):
        raise InputError(
            "the encoder was fitted on this patient, test seizures included: pretrain on others"
        )
    return encoder


def _claim(out: Path, identity: dict[str, Any], restart: bool, notes: dict[str, Any]) -> None:
    """Make sure that ``out`` holds this run or none, and never touch a file that is not ours."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file: name a folder for the run")
    ours = [*RESULT_FILES, EXPLANATIONS_FILE, DENOISER_FILE, _DESIGN_FILE, FITTED_FOLDER]
    found = [name for name in ours if (out / name).exists()]
    if not is_run_folder(out):
        if found:
            raise InputError(f"{out} is not a run, but holds {found[0]}: name another folder")
    elif restart:
        for path in (out / name for name in found):
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)
        (out / REPORT_FILE).unlink(missing_ok=True)  # Its verdict is the old run's.
    elif set(found) - {DENOISER_FILE}:  # An attempt that was refused early binds nobody.
        # A setting that an earlier release lacked had its default.
        earlier = as_json(Settings()) | read_record(out / STARTED_FILE)
        if changed := [name for name in identity if earlier.get(name) != identity[name]]:
            raise InputError(
                f"{out} holds a run that differs in {', '.join(changed)}: name another folder, "
                "or replace it with --restart"
            )
    out.mkdir(parents=True, exist_ok=True)
    write_record(out / STARTED_FILE, identity | notes)
