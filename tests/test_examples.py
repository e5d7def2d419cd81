import subprocess
import sys
from pathlib import Path

import pytest

from device_runtime import Alarm
from firmware_bridge import Bridge
from tests.support.cable import Cable
from training.simulation import SimulatedPatient
from training.simulation.folder import write_patient

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

pytestmark = pytest.mark.slow


def printed(name, *words):
    command = [sys.executable, EXAMPLES / name, *words]
    return subprocess.check_output(command, text=True, timeout=120).splitlines()


def test_your_own_amplifier_reports_its_dropout():
    assert printed("own_amplifier.py") == ["  20 s  gap began", "  30 s  gap ended"]


def test_your_own_receiver_shows_an_alarm_and_answers_it():
    with Cable() as cable, Bridge([f"serial:{cable.device}"], model="validated") as bridge:
        bridge.stage([Alarm(100, 1, False, 600, 1800)])
        bridge.release()
        lines = printed("own_receiver.py", f"serial:{cable.receiver}", "--count=1")
        assert "Wake someone: alarm" in lines
        assert bridge.status()["unacknowledged"] == []


def test_a_replay_is_plotted(tmp_path):
    channels = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "T7", "T8")
    patient = SimulatedPatient(0, seizures=1, channels=channels, spacing_s=600, preictal="none")
    write_patient(patient, tmp_path / "patient")
    (line,) = printed("replay_and_plot.py", tmp_path / "patient", "demo", tmp_path / "night.png")
    assert "and 1 seizures" in line
    assert (tmp_path / "night.png").read_bytes().startswith(b"\x89PNG")
