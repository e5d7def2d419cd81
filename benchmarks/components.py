"""The classifier of components on held-out people, beside ICLabel and with fewer views.

``python -m benchmarks.components CORPUS CLASSIFIER --work DIR`` needs the ``ica`` extra.
"""

import argparse
from itertools import combinations
from pathlib import Path

from benchmarks.support.tables import print_table
from training.components.classifier import load_classifier
from training.components.examples import corpus_examples
from training.components.fit import fit_new, rates, score
from training.components.network import VIEWS
from training.components.views import Views
from training.prediction.fit.descent import FitJob


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("classifier", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    args = parser.parse_args()
    classifier, examples = load_classifier(args.classifier), corpus_examples(args.corpus, args.work)
    for split, kinds in examples.items():
        for kind, each in kinds.items():
            counts = f"{len(each.views)} components, {each.views.artefact.sum()} artefacts"
            print(f"{split}, {kind}: {each.people} people, {counts}", flush=True)

    raw, known = examples["test"]["raw"], examples["test"]["known"]
    data = Views.join([each.views for each in examples["train"].values()])
    epochs, seed = classifier.card["epochs"], classifier.card["seed"]
    rows: list[list[object]] = [
        ["ICLabel", "", "", *rates(known.iclabel, known.views.artefact).values()]
    ]
    for views in (each for count in (3, 2, 1) for each in combinations(VIEWS, count)):
        job = FitJob(seed, checkpoint=args.work / f"{'-'.join(views)}-{epochs}-{seed}.checkpoint")
        network = classifier.network if views == VIEWS else fit_new(data, job, epochs, views)
        agreement = score(network, raw.views)
        rows.append([", ".join(views), agreement["accuracy"], agreement["geometric_mean"]])
        rows[-1] += score(network, known.views).values()
    heading = "Sees|Raw: agrees with ICLabel|G-mean|Known: accuracy|Sensitivity|Specificity|G-mean"
    print_table(heading, rows, digits=2)


if __name__ == "__main__":
    main()
