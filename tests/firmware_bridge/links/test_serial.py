import os
import random
import subprocess
import sys
import time
import tty

import pytest

from device_runtime.events import Fault, FaultCode, Seizure
from device_runtime.prediction.firing_power import AlarmPolicy
from firmware_bridge import Acknowledged, Bridge
from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import Deframer
from seizure_advisor.cli import main
from tests.support.cable import wait_for
from tests.support.hub_rig import Clock, alarm
from tests.support.service_rig import write_bundle


def send(bridge, *events):
    bridge.stage(events)
    bridge.release()


def state(bridge, link=0):
    return bridge.status()["links"][link]["state"]


@pytest.mark.slow
def test_real_eeg_from_an_emulated_cyton_through_run_reaches_listen(
    real_data, cable, start, tmp_path
):
    # Its every window is positive: this proves the path, not a prediction.
    bundle = write_bundle(tmp_path / "bundle", AlarmPolicy(sph_s=600, sop_s=60), simulated=False)
    channels = ",".join(bundle.channels)
    recording = real_data / "eegmmidb" / "S001R03.edf"
    cyton = start("emulate-cyton", recording, "--channels", channels, "--speed", 8, "--loop")
    port = wait_for(lambda: cyton.lines)[0]["port"]
    listen = start("listen", f"serial:{cable.receiver}", "--ack", "--count", 1)
    run = start(
        *("run", "--source", f"cyton:{port}", "--channels", channels),
        *("--bundle", tmp_path / "bundle", "--link", f"serial:{cable.device}"),
        *("--state", tmp_path / "state", "--engine", "onnx"),
    )
    wait_for(lambda: run.of_type("alarm") or run.process.poll() is not None, timeout_s=240)
    assert run.process.poll() is None
    assert listen.wait() == 0
    run.process.terminate()
    assert run.wait() == 0
    journal = start("events", "--state", tmp_path / "state")
    assert journal.wait() == 0
    (answer,) = [entry for entry in journal.of_type("acknowledged") if entry["kind"] == "alarm"]
    (raised, *_), (received,) = run.of_type("alarm"), listen.of_type("alarm")
    assert raised.items() <= received.items()
    assert (answer["id"], answer["late"]) == (raised["id"], False)
    assert sum(window["usable"] for window in run.of_type("window")) >= 3


@pytest.mark.slow
def test_test_alarm_is_acknowledged_by_listen(cable, start):
    sender = start("test-alarm", "--link", f"serial:{cable.device}", "--pair")
    listen = start("listen", f"serial:{cable.receiver}", "--ack", "--count", 1)
    assert (listen.wait(), sender.wait()) == (0, 0)
    assert [line["kind"] for line in listen.of_type("alarm")] == ["test"]
    assert sender.lines[0]["acknowledged"]


def test_an_alarm_that_is_only_received_is_not_acknowledged(cable, start):
    listen = start("listen", f"serial:{cable.receiver}", "--count", 1)
    with Bridge([f"serial:{cable.device}"]) as bridge:
        send(bridge, alarm())
        assert listen.wait() == 0
        assert not bridge.drain(0.3)
        assert bridge.status()["unacknowledged"] == [1]


@pytest.mark.slow
def test_listen_acknowledges_nothing_that_it_did_not_print(cable, start):
    with Bridge([f"serial:{cable.device}"]) as bridge:
        send(bridge, alarm(1), alarm(2))
        command = [sys.executable, "-m", "seizure_advisor", "listen", f"serial:{cable.receiver}"]
        with open("/dev/full", "w") as full:  # noqa: PTH123
            assert subprocess.run([*command, "--ack"], stdout=full, timeout=120).returncode
        assert bridge.status()["unacknowledged"] == [1, 2]
        listen = start("listen", f"serial:{cable.receiver}", "--ack", "--count", 1)
        assert listen.wait() == 0
        (shown,) = listen.of_type("alarm")
        wait_for(lambda: bridge.status()["unacknowledged"] == [3 - shown["id"]])


@pytest.mark.slow
def test_both_ends_recover_from_noise_and_unplugging(cable, start):
    listen = start("listen", f"serial:{cable.receiver}", "--ack", "--count", 2)
    with Bridge([f"serial:{cable.device}"]) as bridge:
        wait_for(lambda: state(bridge) == "connected")
        cable.inject(random.Random(0).randbytes(2000))
        send(bridge, alarm(1))
        assert bridge.drain(60)
        cable.unplug()
        wait_for(lambda: "plug it in" in bridge.status()["links"][0]["detail"])
        heard = bridge.poll(1)
        send(bridge, alarm(2))
        cable.plug()
        assert bridge.drain(60)
        heard += bridge.poll(2)
        assert listen.wait() == 0
    assert [line["id"] for line in listen.of_type("alarm")] == [1, 2]
    assert [item.id for item in heard if isinstance(item, Acknowledged)] == [1, 2]
    faults = [(item.code, item.active) for item in heard if isinstance(item, Fault)]
    assert faults == [(FaultCode.LINK, True), (FaultCode.LINK, False)]


@pytest.mark.slow
def test_clogged_missing_and_hung_links_hold_up_no_other(cable, start):
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(slave, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(slave, b"x" * 64)
    links = [f"serial:{os.ttyname(slave)}", "serial:/nowhere", "command:sleep 600", "ble"]
    listen = start("listen", f"serial:{cable.receiver}", "--ack", "--count", 50)
    with Bridge([*links, f"serial:{cable.device}"]) as bridge:
        for number in range(1, 51):
            send(bridge, alarm(number))
        assert listen.wait() == 0
        wait_for(lambda: state(bridge, 1) == state(bridge, 3) == "fault")
        faults = {item.code: item.detail for item in bridge.poll(0) if isinstance(item, Fault)}
    assert "systemctl start bluetooth" in faults[FaultCode.ADVERTISING]
    assert "/nowhere" in faults[FaultCode.LINK]
    os.close(master)
    os.close(slave)


def test_a_port_that_nobody_reads_comes_back_with_fresh_ages():
    master, slave = os.openpty()
    clock, deframer = Clock(), Deframer()
    with Bridge([f"serial:{os.ttyname(slave)}"], clock=clock) as bridge:
        send(bridge, *(Seizure(t, t) for t in range(150)))
        for _ in range(40):  # Far more than the port's buffers hold.
            clock.now_s += 3
            send(bridge, Fault(0, FaultCode.POP, active=True))
            time.sleep(0.02)

        read_from_s = clock() - 1000

        def fresh():
            clock.now_s += 3  # Or nothing more would come due, and the read would never return.
            messages = map(protocol.decode, deframer.push(os.read(master, 4096)))
            return any(getattr(message, "age_s", 0) > read_from_s for message in messages)

        wait_for(fresh)
    os.close(master)
    os.close(slave)


def test_with_nobody_there_both_commands_fail_and_say_why(cable, capsys):
    assert main(["test-alarm", "--link", f"serial:{cable.device}", "--timeout", "0.5"]) == 1
    assert "not acknowledged" in capsys.readouterr().out
    assert main(["listen", "serial:/nowhere", "--count", "1", "--timeout", "0.1"]) == 1
    assert main(["listen", "ble", "--count", "1", "--timeout", "0.5"]) == 1


@pytest.mark.parametrize(
    "words",
    [
        *(f"test-alarm --link {link}" for link in ("wifi", "serial", "serial:x@0", "ble:0")),
        *(f"test-alarm --link {link}" for link in ("command:", "command:'", "gpio:4,4", "gpio:x")),
        "test-alarm --link ble --link ble:hci1",
        "test-alarm --link ble --timeout nan",
        "listen gpio:4",
        "listen ble --count 0",
        "listen ble --timeout -1",
        "listen ble --address phone",
        "bonds",
        "phone-page --port 70000",
    ],
)
def test_bad_input_gets_one_line(words, capsys):
    assert main(words.split()) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
