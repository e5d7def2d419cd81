import json
import subprocess
import sys
import time

import mne
import numpy as np
import pytest

from device_runtime.prediction.firing_power import AlarmPolicy
from tests.support.cable import Cable
from tests.support.service_rig import (
    RATE_HZ,
    idle,
    of_type,
    preictal_uv,
    write_bundle,
)

KILLS = 200
POLICY = AlarmPolicy(sph_s=90, sop_s=30)


def whole_lines(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


@pytest.mark.slow
def test_200_kills_lose_no_alarm_repeat_none_and_lose_little_eeg(device, tmp_path, pytestconfig):
    write_bundle(device.bundle, POLICY)

    def heard():
        lines = whole_lines(tmp_path / "heard")
        return [(e["id"], e["t"]) for e in lines if e.get("kind") == "alarm"]

    def until_all_arrive():
        deadline_s = time.monotonic() + 120
        while len(heard()) < len(alarms) and time.monotonic() < deadline_s:
            time.sleep(0.05)
            yield from idle(0)

    with Cable() as cable, (tmp_path / "heard").open("w") as output:
        listen = ["seizure_advisor", "listen", f"serial:{cable.receiver}", "--ack", "--json"]
        listener = subprocess.Popen([sys.executable, "-m", *listen], stdout=output)
        try:
            killer = ["tests.support.killer", tmp_path, cable.device, str(KILLS)]
            subprocess.run([sys.executable, "-m", *killer], cwd=pytestconfig.rootpath, check=True)
            alarms, heard_meanwhile = device.journal("alarm"), heard()
            device.run(until_all_arrive(), links=(f"serial:{cable.device}",))
        finally:
            listener.kill()
            listener.wait()

    assert len(alarms) >= 40
    assert heard_meanwhile
    assert [alarm["id"] for alarm in alarms] == list(range(1, len(alarms) + 1))
    assert np.diff([alarm["t"] for alarm in alarms]).min() >= POLICY.refractory_s
    assert sorted(heard()) == [(alarm["id"], alarm["t"]) for alarm in alarms]
    printed = [event for path in tmp_path.glob("printed-*") for event in whole_lines(path)]
    stored = {json.dumps(entry, sort_keys=True) for entry in device.journal()}
    assert {json.dumps(event, sort_keys=True) for event in printed} <= stored
    printed_ids = [alarm["id"] for alarm in of_type(printed, "alarm")]
    assert len(printed_ids) == len(set(printed_ids))
    assert not device.state.damaged_journals()

    lives, lost_s = json.loads((tmp_path / "lives.json").read_text()), []
    for life in lives:
        parts = [mne.io.read_raw_edf(path, verbose="error").get_data() for path in life["files"]]
        kept_uv = 1e6 * np.hstack([preictal_uv()[:, :0], *parts])
        expected_uv = np.take(preictal_uv(), range(kept_uv.shape[1]), axis=1, mode="wrap")
        np.testing.assert_allclose(kept_uv, expected_uv, atol=0.13)
        lost_s.append(life["handed_s"] - kept_uv.shape[1] / RATE_HZ)
    assert len(lives) == KILLS
    assert 0 <= min(lost_s) <= max(lost_s) <= 10
    print(
        f"{len(alarms)} alarms, {len(heard_meanwhile)} between kills; {max(lost_s)} s of EEG lost"
    )
