"""Mäkinen's networks on the raw signal, beside the spectrogram network, on the same people.

Each is one network, fitted for the same steps on the same variants behind the filters alone.
Its thresholds are set on the test people, so these figures only compare. One JSON object a line.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

from benchmarks.detection import window_figures
from training.detection.clips import read_clips
from training.detection.examples import Batches, make_groups
from training.detection.fit import fit
from training.detection.protocol import NETWORKS, score_clips
from training.detection.scoring import LEVELS, choose_rule, tally
from training.people import split_of

_AMOUNT = 0.4


def main() -> None:
    """Fit and score each network."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the public recordings")
    parser.add_argument("--steps", type=int, default=2000, help="default: 2000")
    args = parser.parse_args()
    clips = read_clips(args.data)
    fitted, test = ([c for c in clips if (split_of(c.person) == "test") == n] for n in (0, 1))
    batches: dict[str, Batches] = {}
    for name, kind in NETWORKS.items():
        if kind.view not in batches:
            rng = np.random.default_rng(0)
            batches = {kind.view: Batches(make_groups(fitted, None, kind.view, rng, _AMOUNT))}
        start_s = time.process_time()
        network = fit(kind, batches[kind.view], args.steps, seed=0)
        row = {
            "network": name,
            "parameters": sum(weights.numel() for weights in network.parameters()),
            "fit_cpu_s": round(time.process_time() - start_s),
        }
        scored = score_clips(network, test, None)
        rule = choose_rule(scored)
        row |= {level.type: tally(scored, rule, level).to_dict() for level in LEVELS}
        print(json.dumps(row | window_figures(scored, rule.threshold)), flush=True)


if __name__ == "__main__":
    main()
