"""Whether an encoder from real EEG helps simulated patients who have only three seizures.

``python -m benchmarks.transfer DATA`` takes the folder of public recordings.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.support.tables import print_table
from device_runtime.recordings import ReadOptions
from training.prediction.data.patient import open_patient
from training.prediction.fit.pretrain import pretrain
from training.prediction.settings import Settings
from training.prediction.train import train
from training.simulation import SimulatedPatient

_PEOPLE = ("eegmat/*_1.edf", "children_raw/*.edf", "eegmmidb/*R0[12].edf")
_CHANNELS = ("F7", "F8", "T7", "T8")
_SEEDS = range(11, 16)
_RULE = Settings(sph_s=120, sop_s=360, spacing_s=1800, denoise=False)
_MODELS: dict[str, dict[str, Any]] = {
    "compact": {},
    "cnn-bilstm": {"width": 0.0625, "dropout": 0.0, "rate": 0.01, "epochs": 20},
}
_PRETRAINING_EPOCHS = {"compact": 30, "cnn-bilstm": 8}


def rows(data: Path, work: Path) -> Iterator[list[object]]:
    """For each model and planted change: from scratch, and with the frozen encoder."""
    paths = [path for pattern in _PEOPLE for path in sorted(data.glob(pattern))]
    people = [open_patient(path, ReadOptions(channels=_CHANNELS)) for path in paths]
    shape: dict[str, Any] = {"seizures": 3, "spacing_s": 3600, "preictal_s": 540}
    cohorts = {
        change: [open_patient(SimulatedPatient(seed, preictal=change, **shape)) for seed in _SEEDS]
        for change in ("strong", "subtle")
    }
    for model, options in _MODELS.items():
        encoder, _ = pretrain(people, model, options | {"epochs": _PRETRAINING_EPOCHS[model]}, None)
        encoder.save(work / model)
        for change, patients in cohorts.items():
            for start, path in (("Scratch", None), ("Transfer", str(work / model))):
                settings = replace(_RULE, model=model, options=options, encoder=path)
                scores = [
                    train(each, work / "run", settings, cache=work / "cache", restart=True).score()
                    for each in patients
                ]
                predicted = (
                    f"{sum(s.predicted for s in scores)} of {sum(s.seizures for s in scores)}"
                )
                aucs = [score.auc or 0.5 for score in scores]
                auc = f"{np.mean(aucs):.2f} ({min(aucs):.2f} to {max(aucs):.2f})"
                yield [model, change, start, predicted, sum(s.false_alarms for s in scores), auc]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        found = rows(parser.parse_args().data, Path(scratch))
        print_table("Model|Change|Start|Predicted|False alarms|AUC", found)
