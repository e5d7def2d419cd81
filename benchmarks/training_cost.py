"""The time and memory of ``train`` with its defaults, reading included, on simulated patients.

Run it as ``python -m benchmarks.training_cost [usual|large]``. The large one needs 8 GB of disk.
"""

import argparse
import json
import tempfile
from dataclasses import asdict
from pathlib import Path

from benchmarks.device.process import cost_of
from training.simulation import SimulatedPatient
from training.simulation.folder import write_patient

_TEN_TWENTY = "Fp1,Fp2,F7,F3,Fz,F4,F8,T7,C3,Cz,C4,T8,P7,P3,Pz,P4,P8,O1,O2"
PATIENTS = {"usual": (8, "F7,F8,T7,T8"), "large": (40, _TEN_TWENTY)}
"""Seizures, five hours apart, and channels."""


def measure(size: str) -> dict[str, float]:
    """Simulate a patient, and train on them in a process of its own."""
    seizures, channels = PATIENTS[size]
    patient = SimulatedPatient(seizures=seizures, channels=channels.split(","), preictal="subtle")
    with tempfile.TemporaryDirectory() as scratch:
        write_patient(patient, Path(scratch, "patient"))
        cost = cost_of(["train", f"{scratch}/patient", "--out", f"{scratch}/run"])
    facts = {"hours": patient.duration_s / 3600, "channels": len(patient.info.channels)}
    return {"seizures": seizures, **facts, **asdict(cost)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", choices=PATIENTS, default="usual")
    print(json.dumps(measure(parser.parse_args().size)))
