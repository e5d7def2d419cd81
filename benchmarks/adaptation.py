"""What ``adapt`` gains on real people's later EEG, and what it costs. See docs/results/detector.md.

Each CHB-MIT case adapts on its first two seizures, and each Sleep-EDF person on the first day.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from benchmarks.detection import score
from device_runtime.detection.adaptation import MOST_REJECTED, decide
from device_runtime.detection.marks import MarkRule
from device_runtime.detection.model import DetectorModel, load_detector
from device_runtime.detection.personal import Case
from device_runtime.detection.review import ScoredStretch
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import AdvisorError
from device_runtime.events import SeizureEnd
from device_runtime.inference.engines import choose_engine
from device_runtime.state.diary import CONFIRMED, REJECTED, DiaryEntry
from device_runtime.state.journal import open_journal
from training.detection.clips import read_clips
from training.detection.scoring import Scored, tally

_EARLIER_FILES = {"chbmit_2ch": 2, "sleepedf_awake": 1}
_LOWERED_BY = (0, 2, 4)
"""A detector with few false marks shows little, so it is also tried with lower thresholds."""
_CONFIRMED = 20


def _cases(item: Scored, rule: MarkRule) -> Iterator[Case]:
    """The diary of a wearer who answers every mark rightly. A clip ends with its seizure."""
    onset_s = min((start_s for start_s, _ in item.clip.seizures), default=float("inf"))
    ends = [
        event for event in ScoredStretch(item.steps, rule).events if isinstance(event, SeizureEnd)
    ]
    spans = [(end.t - end.duration_s, end.t + 10, False) for end in ends if end.t + 10 < onset_s]
    for start_s, end_s, seizure in spans + [(*span, True) for span in item.clip.seizures]:
        yield Case(ScoredStretch([s for s in item.steps if start_s <= s.t <= end_s], rule), seizure)


def _person(model: DetectorModel, earlier: Sequence[Scored], later: Sequence[Scored]) -> Any:
    rule = model.rule
    cases = [case for item in earlier for case in _cases(item, rule)]
    head, outcome = decide(model, cases[-MOST_REJECTED:])
    adapted = [
        Scored(item.clip, ScoredStretch(item.steps, rule).doubted(head).steps) for item in later
    ]
    before, after = tally(later, rule), tally(adapted, rule)
    return {
        "rejected": outcome.rejected,
        "adopted": outcome.adopted,
        "seizures": len(before.delays_s),
        "marked": [before.marked, after.marked],
        "false": [before.daily[0], after.daily[0]],
        "hours": round(before.daily[1], 2),
    }


def gains(data: Path, model: DetectorModel) -> list[dict[str, Any]]:
    """A row for each person and threshold, with counts before and after."""
    rule, lowest = model.rule, replace(model, rule=model.rule.lowered(max(_LOWERED_BY)))
    clips = read_clips(data, lambda person: person.startswith(("chb", "SC4")))
    rows = []
    for (folder, person), own in groupby(clips, lambda c: (c.name.split("/")[0], c.person)):
        files, count = list(own), _EARLIER_FILES.get(folder, len(clips))
        if len(files) <= count:
            continue
        scored = score(files, lowest, load_denoiser(), choose_engine())
        for by in _LOWERED_BY:
            changed = replace(model, rule=rule.lowered(by))
            items = [_as_scored_by(changed.rule, item) for item in scored]
            row = {"person": person, "fitted_on": person in model.card["people"], "lowered_by": by}
            rows.append(row | _person(changed, items[:count], items[count:]))
    return rows


def _as_scored_by(rule: MarkRule, item: Scored) -> Scored:
    """A device keeps features only for the steps that count as evidence."""
    steps = [s._replace(features=None) if (s.score or 0) < rule.hold else s for s in item.steps]
    return Scored(item.clip, steps)


def cost() -> dict[str, Any]:
    """The whole command, on a simulated record of eight channels with a long diary."""
    command = [sys.executable, "-m", "seizure_advisor"]
    with tempfile.TemporaryDirectory() as folder:
        patient, state = f"{folder}/patient", f"{folder}/state"
        for words in (
            ["simulate", patient, "--seizures=1", "--channels=Fp1,Fp2,C3,C4,P7,P8,O1,O2"],
            ["run", "--source", patient, "--state", state],
        ):
            subprocess.run([*command, *words], check=True, capture_output=True)
        with open_journal(Path(state), "write") as journal:
            for n, status in enumerate([CONFIRMED] * _CONFIRMED + [REJECTED] * MOST_REJECTED):
                journal.save_diary_entry(DiaryEntry(0, 200 + 100 * n, 60, "detector", status, ""))
        start_s = time.perf_counter()
        words = ["adapt", "--state", state, "--json"]
        outcome = json.loads(subprocess.run([*command, *words], capture_output=True).stdout)
        seconds = round(time.perf_counter() - start_s, 1)
    return {"seizures": outcome["seizures"], "rejected": outcome["rejected"], "seconds": seconds}


def main() -> int:
    """Print one JSON object a line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="without it, the command is timed")
    parser.add_argument("--detector", type=Path, help="default: the shipped one")
    args = parser.parse_args()
    try:
        rows = gains(args.data, load_detector(args.detector)) if args.data else [cost()]
    except AdvisorError as error:
        print(error, file=sys.stderr)
        return 2
    print("\n".join(map(json.dumps, rows)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
