"""From a new device to an alarm on the receiver, in one run of the service that never stops."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from device_runtime.state.history import read_record
from seizure_advisor.config import Config
from seizure_advisor.service.assembly import serve
from seizure_advisor.service.sources import OpenSource
from tests.support.cable import Cable
from training.simulation import SimulatedPatient

COMMAND = [sys.executable, "-m", "seizure_advisor"]
# Seizures half an hour apart, and an alarm rule to match, keep the story to minutes.
RETRAIN = ["retrain", "--engine=onnx", "--sph-minutes=1", "--sop-minutes=5", "--spacing-minutes=20"]


def command(*words, status=0):
    done = subprocess.run([*COMMAND, *map(str, words), "--json"], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_a_new_device_learns_from_its_own_marks_and_its_next_alarm_arrives(tmp_path):
    state = tmp_path / "state"
    patient = SimulatedPatient(seizures=9, channels=("F7", "F8"), spacing_s=1800, preictal_s=420)
    *past, coming = (seizure.onset_s for seizure in patient.seizures)
    visit_s = past[-1] + 600
    offers = []

    def confirm_and_retrain():
        marks = command("diary", "--state", state)["entries"]
        assert {(mark["source"], mark["status"]) for mark in marks} == {("detector", "possible")}
        for mark in marks:  # The carer knows which were real.
            real = any(-10 <= mark["onset_s"] - onset_s <= 60 for onset_s in past)
            command("diary", "confirm" if real else "reject", mark["id"], "--state", state)
        assert len(read_record(state).seizures) == len(past)
        offers.append(command(*RETRAIN, state))
        shutil.copy(offers[0]["bundle"], state / "patient.bundle")

    def life():
        yield from patient.blocks(end_s=visit_s)
        confirm_and_retrain()
        yield from patient.blocks(start_s=visit_s, end_s=coming + 60)

    with Cable() as cable:
        listen = ["listen", f"serial:{cable.receiver}", "--ack", "--count", "1", "--json"]
        with (tmp_path / "heard").open("w") as heard:
            listener = subprocess.Popen([*COMMAND, *listen], stdout=heard)
        try:
            config = Config(state=state, engine="onnx", links=(f"serial:{cable.device}",))
            serve(config, source=OpenSource("simulator", patient.info, life(), simulated=True))
            assert listener.wait(timeout=120) == 0
        finally:
            listener.kill()

    record, (offer,) = read_record(state), offers
    assert (offer["offered"], offer["validated"], offer["simulated"]) == (True, True, True)
    assert [bundle[1:] for bundle in record.bundles] == [(None, False), (offer["id"], True)]
    assert set(np.diff(record.window_t)) == {10}  # The swap cost no window.
    (alarm,) = record.alarms
    assert not alarm.shadow
    assert 60 <= coming - alarm.t <= 360
    lines = map(json.loads, (tmp_path / "heard").read_text().splitlines())
    assert [(e["id"], e["t"]) for e in lines if e["type"] == "alarm"] == [(alarm.id, alarm.t)]
    assert list(record.acknowledged) == [alarm.id]

    # A warning of 12 minutes is longer than this patient's change, so it cannot be learnt.
    command("diary", "add", "--at", coming, "--state", state)
    offered = (state / "offered.bundle").read_bytes()
    worse = command(*RETRAIN, state, "--sph-minutes=12", "--epochs=1", status=1)
    comparison = worse["comparison"]
    assert (worse["offered"], comparison["unseen"]) == (False, True)
    assert (comparison["running"]["predicted"], comparison["running"]["seizures"]) == (1, 1)
    assert (state / "offered.bundle").read_bytes() == offered
