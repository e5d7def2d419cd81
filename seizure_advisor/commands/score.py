"""``score``: every measure, for anyone's list of alarms."""

import argparse
import json
import math
from collections import Counter
from datetime import datetime
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings import SeizureSpan, open_recording
from device_runtime.stream import MIN_RATE_HZ
from seizure_advisor.commands.options import reading as reading_options
from seizure_advisor.commands.options import training as training_options
from training.evaluation import Spans
from training.evaluation.log_score import log_policy, score_log
from training.evaluation.logs import read_alarms, read_seizures
from training.evaluation.score import usual_postictal_s
from training.evaluation.text import describe
from training.prediction.settings import Settings
from training.simulation.folder import is_simulated

_LISTS = (".csv", ".tsv", ".txt", ".json", ".jsonl", ".csv_bi", ".seizures")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("alarms", type=Path, help="the JSON lines of run, or a table with a column t in seconds")
    add("patient", type=Path, help="a patient folder or recording, or a table of seizure onsets")
    add("--from-seconds", type=float, default=0, metavar="S", help="leave out training time")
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
    training_options.add_gate_arguments(parser)
    reading_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    gate = training_options.gate(args)
    seizures, recorded, start = _truth(args)
    log = read_alarms(args.alarms, start, args.encoding)
    policy = log_policy(log, _seconds(args.sph_minutes), _seconds(args.sop_minutes))
    postictal_s = _seconds(args.postictal_minutes)
    score = score_log(
        log,
        seizures,
        recorded,
        policy,
        spacing_s=60 * args.spacing_minutes,
        postictal_s=usual_postictal_s(policy.sop_s) if postictal_s is None else postictal_s,
        from_s=args.from_seconds,
        to_s=args.to_seconds,
    )
    verdict, simulated = gate.judge(score), is_simulated(args.patient)
    if args.json:
        facts = {"sph_s": policy.sph_s, "sop_s": policy.sop_s, "simulated": simulated}
        print(json.dumps(score.to_dict() | verdict.to_dict() | facts | {"gate": gate.to_dict()}))
        return 0
    outcomes = Counter(alarm.outcome for alarm in score.alarm_outcomes)
    print(verdict.sentence + " The patient is simulated." * simulated)
    print(f"That holds only if the predictor never trained on this period.\n\n{describe(score)}\n")
    print(f"SPH {policy.sph_s / 60:g} min, SOP {policy.sop_s / 60:g} min.")
    print(
        f"Seizures: {len(seizures)} listed, {score.seizures} of them lead seizures in the period."
    )
    if blind := sum(not seizure.watched_share for seizure in score.seizure_outcomes):
        print(f"Of those, {blind} came when nothing was watched, and count as missed.")
    print(f"Alarms: {', '.join(f'{n} {outcome}' for outcome, n in outcomes.items()) or 'none'}.")
    return 0


def _truth(args: argparse.Namespace) -> tuple[list[SeizureSpan], Spans | None, datetime | None]:
    """The seizures, the recorded time and the clock's start, as far as they are known."""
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
        return read_seizures(path, options), None, None
    gaps = Spans([gap.onset_s for gap in recording.gaps], [gap.end_s for gap in recording.gaps])
    return recording.seizures, Spans([0], [recording.end_s]) - gaps, recording.info.start


def _seconds(minutes: float | None) -> float | None:
    return None if minutes is None else 60 * minutes
