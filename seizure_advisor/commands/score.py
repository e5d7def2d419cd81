"""``score``: every measure, for anyone's list of alarms."""

import argparse
import json
import logging
import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from device_runtime.errors import AdvisorError, InputError, RecordingError
from device_runtime.prediction.onsets import LateLabel, late_labels
from device_runtime.recordings import Recording, SeizureSpan, open_recording
from device_runtime.stream import MIN_RATE_HZ
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import training as training_options
from training.evaluation import Spans
from training.evaluation.log_score import log_policy, score_log
from training.evaluation.logs import AlarmLog, read_alarms, read_seizures
from training.evaluation.score import usual_postictal_s
from training.evaluation.text import describe
from training.prediction.settings import Settings
from training.simulation.folder import is_simulated

_LISTS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".csv_bi", ".seizures", ".xlsx", ".xlsm")
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("alarms", type=Path, help="the JSON lines of run, or a table with a column t in seconds")
    add("patient", type=Path, help="a patient folder or recording, or a table of seizure onsets")
    add("--from-seconds", type=float, default=0, metavar="S", help="leave out training time")
    add(
        "--include-training",
        action="store_true",
        help="score the bundle's training time too, which is left out when the log names it",
    )
    add("--to-seconds", type=float, default=math.inf, metavar="S", help="default: the end")
    add("--sph-minutes", type=float, metavar="M", help="default: as the alarms say, or 10")
    add("--sop-minutes", type=float, metavar="M", help="default: as the alarms say, or 30")
    add(
        "--spacing-minutes",
        type=float,
        default=Settings.spacing_s / 60,
        metavar="M",
        help="least time from one seizure to a lead seizure (default: %(default)g)",
    )
    add(
        "--postictal-minutes",
        type=float,
        metavar="M",
        help="left out after each onset (default: 30, or the SOP if shorter)",
    )
    training_options.add_onset_argument(parser)
    training_options.add_gate_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    gate = training_options.gate(args)
    seizures, recording = _truth(args)
    start = recording.info.start if recording else None
    log = read_alarms(args.alarms, start, options=reading_options.read_options(args))
    recorded, from_s = Spans.of_recording(recording) if recording else None, _from_s(args, log)
    policy = log_policy(log, _seconds(args.sph_minutes), _seconds(args.sop_minutes))
    postictal_s = _seconds(args.postictal_minutes)
    score = score_log(
        log,
        seizures,
        recorded,
        policy,
        spacing_s=60 * args.spacing_minutes,
        postictal_s=usual_postictal_s(policy.sop_s) if postictal_s is None else postictal_s,
        from_s=from_s,
        to_s=args.to_seconds,
        find_late=partial(_late, args, log, seizures, recording),
    )
    verdict, simulated = gate.judge(score), is_simulated(args.patient)
    if args.json:
        facts = {"sph_s": policy.sph_s, "sop_s": policy.sop_s, "simulated": simulated}
        period = {"from_s": from_s, "trained_until_s": log.trained_until_s, "gate": gate.to_dict()}
        print(json.dumps(score.to_dict() | verdict.to_dict() | facts | period))
        return 0
    outcomes = Counter(alarm.outcome for alarm in score.alarm_outcomes)
    print(verdict.sentence + " The patient is simulated." * simulated)
    if log.trained_until_s is None:
        print("That holds only if the predictor never trained on this period.")
    elif from_s < log.trained_until_s:
        print(
            f"That is no evidence: the bundle was trained on the first {log.trained_until_s:.0f} s."
        )
    else:
        print(f"The first {from_s:.0f} s are left out, and with them the bundle's training time.")
    print(f"\n{describe(score)}\n")
    print(f"SPH {policy.sph_s / 60:g} min, SOP {policy.sop_s / 60:g} min.")
    print(
        f"Seizures: {len(seizures)} listed, {score.seizures} of them lead seizures in the period."
    )
    if blind := sum(not seizure.watched_share for seizure in score.seizure_outcomes):
        print(f"Of those, {blind} came when nothing was watched, and count as missed.")
    for each in score.seizure_outcomes:
        if each.began_s is not None:
            print(f"The one at {each.onset_s:.0f} s {LateLabel(each.onset_s, each.began_s).words}.")
    print(f"Alarms: {', '.join(f'{n} {outcome}' for outcome, n in outcomes.items()) or 'none'}.")
    return 0


def _from_s(args: argparse.Namespace, log: AlarmLog) -> float:
    trained_s = None if args.include_training else log.trained_until_s
    if trained_s is None or trained_s <= args.from_seconds:
        return float(args.from_seconds)
    if trained_s >= min([args.to_seconds, *log.window_t[-1:]]):
        raise InputError(
            f"the bundle was trained on all of this period (until {trained_s:.0f} s): score a run "
            "on later EEG, or give --include-training"
        )
    return trained_s


def _late(
    args: argparse.Namespace,
    log: AlarmLog,
    seizures: Sequence[SeizureSpan],
    recording: Recording | None,
    tested_s: list[float],
) -> Sequence[LateLabel]:
    """By the detector if there is EEG, and otherwise by the marks in the log."""
    if args.trust_onsets or not tested_s:
        return ()
    if recording:
        from training.prediction.data.late_labels import find_late_labels

        try:
            return find_late_labels(recording, seizures, tested_s)
        except AdvisorError as error:
            _log.warning("the detector could not look for earlier onsets: %s", error)
    return late_labels(seizures, log.marks_s.tolist())


def _truth(args: argparse.Namespace) -> tuple[list[SeizureSpan], Recording | None]:
    """The seizures, and their EEG if there is any."""
    path, options = args.patient, reading_options.read_options(args)
    may_be_list = path.suffix.lower() in _LISTS and not path.is_dir()
    try:
        recording = open_recording(path, options)
    except RecordingError:
        if not may_be_list:
            raise
        recording = None
    # Evenly spaced onsets beside another column can be read as a very slow recording.
    if recording is None or (may_be_list and recording.info.rate_hz < MIN_RATE_HZ):
        return read_seizures(path, options), None
    return recording.seizures, recording


def _seconds(minutes: float | None) -> float | None:
    return None if minutes is None else 60 * minutes
