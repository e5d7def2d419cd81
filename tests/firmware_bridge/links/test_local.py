import json
import shlex
import sys

import pytest

from device_runtime.events import FaultCode, Seizure
from firmware_bridge import Bridge
from firmware_bridge.wire.protocol import Mute
from seizure_advisor.cli import main
from tests.support.cable import wait_for
from tests.support.hub_rig import Clock, alarm

RECORDER = """
import json, os, sys
values = {k[16:].lower(): v for k, v in os.environ.items() if k.startswith("SEIZURE_ADVISOR_")}
with open(sys.argv[1], "a") as log:
    print(json.dumps(values | {"arguments": sys.argv[2:]}), file=log)
print("this must stay out of the JSON")
sys.exit(os.path.exists(sys.argv[1] + ".fail"))
"""


class Recorder:
    def __init__(self, folder):
        self.log, self.failing = folder / "log", folder / "log.fail"
        self.log.touch()
        self.link = "command:" + shlex.join([sys.executable, "-c", RECORDER, str(self.log)])

    def runs(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]


@pytest.fixture
def recorder(tmp_path):
    return Recorder(tmp_path)


def detail(bridge):
    return bridge.status()["links"][0]["detail"]


def test_a_command_runs_once_an_alarm_with_values_in_its_environment(recorder, capfd):
    with Bridge([f"{recorder.link} '$SEIZURE_ADVISOR_ID; echo' secret"]) as bridge:
        bridge.stage([alarm(7), alarm(8, shadow=True), Seizure(1, 2)])
        bridge.release()
        assert bridge.drain(60)
        assert "secret" not in json.dumps(bridge.status())
    (run,) = recorder.runs()
    assert run["arguments"] == ["$SEIZURE_ADVISOR_ID; echo", "secret"]
    assert [run[name] for name in ("kind", "id", "sph_s", "repeat")] == ["alarm", "7", "600", "0"]
    assert capfd.readouterr().out == ""


def test_a_command_waits_out_a_mute_and_is_retried_when_it_fails(recorder):
    clock = Clock()
    recorder.failing.touch()
    with Bridge([recorder.link], clock=clock) as bridge:
        bridge._hub.obey(Mute(1, 100), "phone")
        bridge.stage([alarm()])
        bridge.release()
        assert bridge.drain(60)
        assert not recorder.runs()
        clock.now_s += 101
        wait_for(lambda: "status 1" in detail(bridge))
        recorder.failing.unlink()
        clock.now_s += 31
        assert bridge.drain(60)
        assert not detail(bridge)
    assert [run["repeat"] for run in recorder.runs()] == ["0", "1"]


def test_a_missing_program_is_a_fault_before_any_alarm():
    with Bridge(["command:/nowhere/ring"]) as bridge:
        (fault,) = wait_for(lambda: bridge.poll(0))
    assert (fault.code, fault.active) == (FaultCode.LINK, True)


def test_a_hung_command_is_stopped():
    clock = Clock()
    with Bridge(["command:sleep 600"], clock=clock) as bridge:
        bridge.stage([alarm()])
        bridge.release()

        def stopped():
            clock.now_s += 0.3
            return "was stopped" in detail(bridge)

        wait_for(stopped)


def test_test_alarm_passes_on_a_command_only_if_it_succeeds():
    assert main(["test-alarm", "--link", "command:true", "--timeout", "60"]) == 0
    assert main(["test-alarm", "--link", "command:false", "--timeout", "1"]) == 1
