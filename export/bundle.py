"""A training run to a bundle: convert, check, replay the held-out period, and apply the gate."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.errors import BundleError, InputError
from device_runtime.frontends import front_end
from device_runtime.inference.bundle import Bundle, Evidence, Training, load_bundle
from device_runtime.inference.engines import ENGINES, Network, choose_engine
from device_runtime.prediction.predictor import PredictorModel
from export.predictor import MIN_AGREEMENT, Check, Converted, convert_predictor
from export.replay import Shift, replay
from export.shipped import check_shipped
from training.evaluation import Gate
from training.evaluation.gate import RULE
from training.models import create_model
from training.prediction.data.inputs import Inputs
from training.prediction.data.patient import Patient, reopen_patient
from training.prediction.data.plan import Plan
from training.prediction.fit.ensemble import load_fold, training_set
from training.prediction.fit.held_out import rows_of
from training.prediction.settings import KEPT_IN_BUNDLES
from training.prediction.train import CACHE_FOLDER, check_onsets
from training.run_files import as_json
from training.runs import DENOISER_FILE, Exported, Run

_log = logging.getLogger(__name__)


def export_run(
    run: Run,
    out: Path,
    gate: Gate | None = None,
    *,
    patient: Patient | None = None,
    engines: Sequence[str] = ENGINES,
    cache: Path | None = None,
) -> Exported:
    """Write the bundle, validated or not, and leave the findings in the run for its report.

    Args:
        patient: The one that the run was trained on; by default it is opened again.
        engines: Those to write files for. The first replays the held-out period.
        cache: As given to `train`. Missing windows are computed again.
    """
    gate = gate or Gate()
    if run.patient["precomputed"]:
        raise InputError("a device cannot compute precomputed features: train on EEG to export")
    _check_destination(out)
    engine, *others = map(choose_engine, engines)
    patient = patient or reopen_patient(run.patient)
    onsets_s = sorted(seizure.onset_s for seizure in patient.seizures)
    same_seizures = onsets_s == [seizure.onset_s for seizure in run.seizures]
    if patient.source is None or patient.digest != run.patient["digest"] or not same_seizures:
        raise InputError(f"the patient's EEG or seizures changed after {run.folder}: train again")

    plan = Plan(run.settings, run.seizures, run.folds[0].fitted_until_s, run.period_s[1])
    if run.late_labels is None:  # The first release did not ask.
        run = replace(run, late_labels=check_onsets(patient, plan))
    bundles, conversions, inputs = _convert_folds(run, plan, patient, engines, cache)
    checks = dict(conversions[-1].checks)
    variant = f"int8.{engine.name}"
    if earlier := [each.checks[variant] for each in conversions[:-1] if variant in each.checks]:
        checks[f"{variant} of earlier folds"] = Check.pooled(earlier)
    fault = _int8_fault(conversions, checks)
    notes = [f"It deploys its float files, because {fault}."] if fault else []
    if fault:
        bundles = [_in_float(bundle) for bundle in bundles]
    elif conversions[-1].has_lstm:
        notes.append("Its LSTM stays in float within the int8 files.")
    if run.settings.trust_onsets:
        notes.append("Its onsets were taken on trust: the detector did not look for earlier ones.")
    precision = bundles[-1].model.network.precision

    _log.info("replaying the held-out period with the %s files on %s", precision, engine.name)
    # Through their bytes, so that what is replayed is what a device would load.
    shifts = [
        Shift(load_bundle(bundle.to_bytes()), fold.test_from_s, fold.test_to_s)
        for bundle, fold in zip(bundles, run.folds, strict=True)
        if fold.test_from_s < fold.test_to_s
    ]
    trace = replay(patient.source, shifts, engine)
    score = run.score(trace)
    shipped = None
    if run.settings.chronological:
        *_, before, last = zip(bundles, inputs, strict=True)
        shipped = check_shipped(run, last, before, engine)
    verdict = run.judge(score, gate, *(shipped.objections(gate) if shipped else ()))
    recorded = {name: asdict(check) for name, check in checks.items()}
    details = {
        "gate": gate.to_dict(),
        "protocol": "chronological" if run.settings.chronological else "standard",
        "engine": engine.name,
        "seizures": score.seizures,
        "predicted": score.predicted,
        "sensitivity_interval": list(score.sensitivity_interval),
        "false_alarms": score.needless_alarms,
        "interictal_hours": score.interictal_hours,
        "clock_p_value": score.clock_p_value,
        "late_labels": len(run.late_labels or ()),
        "shipped": shipped and asdict(shipped),
        "checks": recorded,
    }
    figures = (score.sensitivity, score.needless_alarms_per_hour, score.p_value)
    evidence = Evidence(verdict.validated, verdict.sentence, *figures, run.simulated, details, RULE)
    bundle = load_bundle(replace(bundles[-1], evidence=evidence, notes=tuple(notes)).to_bytes())
    for each in (engine, *others):
        bundle.predictor(each)
    bundle.save(out)
    findings = (trace, score, verdict, gate.to_dict(), recorded, tuple(notes))
    exported = Exported(bundle.id, engine.name, precision, *findings)
    run.save_export(exported)
    return exported


def _check_destination(out: Path) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write {out}: name a file in a folder that exists")
    if out.exists() and out.suffix != ".bundle" and out.stat().st_size:
        try:
            load_bundle(out)
        except BundleError:
            raise InputError(f"{out} exists and is not a bundle: name another file") from None


def _convert_folds(
    run: Run, plan: Plan, patient: Patient, engines: Sequence[str], cache: Path | None
) -> tuple[list[Bundle], list[Converted], list[Inputs]]:
    assert patient.source is not None
    model, denoiser = create_model(run.model, run.options), _denoiser(run)
    loader = patient.loader(cache or run.folder / CACHE_FOLDER, denoiser)
    (windows,) = loader.load([model.front_end], run.channels, run.policy.window_s)
    info, policy = patient.source.info, run.settings.policy(run.policy.window_s)
    bandwidth_hz = front_end(model.front_end).bandwidth_hz(info.rate_hz)
    notch_hz = (int(info.mains_hz),) if info.mains_hz else (50, 60)
    kept = {name: getattr(run.settings, name) for name in KEPT_IN_BUNDLES}
    bundles, conversions, inputs = [], [], []
    for number, fold in enumerate(run.folds):
        _log.info("converting fold %d of %d", number + 1, len(run.folds))
        fitted = load_fold(run.folder, number, fold, model, windows)
        training = training_set(model, plan, windows, fold.fitted_until_s, run.preictal_s)
        rows = rows_of(windows, fold)
        rows = rows[windows.usable[rows]]
        wanted = engines if fold is run.folds[-1] else engines[:1]
        checked = rows if len(rows) else np.flatnonzero(windows.usable)
        converted = convert_predictor(fitted, training, checked, wanted)
        predictor = PredictorModel(
            run.model,
            model.front_end,
            bandwidth_hz,
            windows.steps,
            model.history,
            fitted.inputs.scaling,
            Network(converted.files),
            converted.self_test,
        )
        seen = Training(run.start, fold.test_from_s, run.settings.spacing_s, as_json(kept))
        facts = (notch_hz, patient.inverted, seen)
        bundles.append(Bundle(run.channels, policy, denoiser, predictor, Evidence(), (), *facts))
        conversions.append(converted)
        inputs.append(fitted.inputs)
    return bundles, conversions, inputs


def _denoiser(run: Run) -> DenoiserModel | None:
    denoiser = load_denoiser(run.folder / DENOISER_FILE) if run.denoiser else None
    if denoiser and denoiser.id != run.denoiser:
        raise InputError(f"{run.folder} no longer holds its own denoiser: train with --restart")
    return denoiser


def _int8_fault(conversions: Sequence[Converted], checks: Mapping[str, Check]) -> str | None:
    for converted in conversions:
        for name in converted.files:
            if (twin := name.replace("float", "int8")) not in converted.files:
                return f"no working {twin} could be made"
    for name, check in checks.items():
        if name.startswith("int8") and check.agreement < MIN_AGREEMENT:
            return (
                f"{name} agreed with PyTorch on only {check.agreement:.2%} of {check.windows} "
                f"windows, and {MIN_AGREEMENT:.0%} is needed"
            )
    return None


def _in_float(bundle: Bundle) -> Bundle:
    network = replace(bundle.model.network, precision="float")
    return replace(bundle, model=replace(bundle.model, network=network))
