"""Commands that go through the running service."""

import json
import socket

import numpy as np
import pytest

from device_runtime.errors import InputError
from firmware_bridge.wire import protocol
from seizure_advisor.cli import main
from seizure_advisor.service.control import ControlServer, ServiceStuckError, ask
from tests.support.serial_phone import Phone
from tests.support.service_rig import INFO, faults, flat, idle, seconds


def command(device, pool, second, *words):
    """For `yield from` in a source: runs a command meanwhile, and returns its exit status."""
    done = pool.submit(main, [*words, "--state", str(device.state.path)])
    while not done.done():
        yield from idle(second)
    return done.result()


def test_an_alarm_is_acknowledged_and_a_mute_is_stored_before_the_answer(device, pool):
    def life():
        yield from seconds(0, 70)
        assert [n["id"] for n in (yield from device.status(pool, 70))["standing"]] == [1]
        assert (yield from device.ask(pool, 70, "acknowledge"))["standing"] == []
        assert (yield from device.ask(pool, 70, "mute", seconds=600))["muted_s"] == 600
        assert [e["type"] for e in device.journal()][-2:] == ["acknowledged", "muted"]

    device.run(life())


@pytest.mark.parametrize(("action", "kind"), [("test_alarm", "test"), ("help", "help")])
def test_a_test_alarm_and_a_call_for_help_reach_the_services_own_link(device, pool, action, kind):
    def life():
        status = yield from device.ask(pool, 0, action)
        assert [notice["kind"] for notice in status["standing"]] == [kind]
        notice = yield from phone.await_notice(0)
        yield from phone.say(protocol.Acknowledge(notice.key), device, "acknowledged", 0)

    with Phone() as phone:
        device.run(life(), links=(phone.link,))
    assert device.journal(action, "acknowledged")[0]["type"] == action


def test_mute_and_status_as_a_user_types_them(device, pool, capsys):
    def life():
        yield from seconds(0, 12)
        assert (yield from command(device, pool, 12, "mute", "30", "min")) == 0
        assert (yield from command(device, pool, 12, "mute", "9 h")) == 2
        assert (yield from command(device, pool, 12, "status")) == 0
        assert (yield from command(device, pool, 12, "mute", "--off")) == 0
        printed.append(capsys.readouterr().out)

    printed = []
    with Phone() as phone:
        device.run(life(), links=(phone.link,))
    assert "MUTED       for another 30 min" in printed[0]
    assert "A seizure will NOT sound" in printed[0]
    assert [entry["duration_s"] for entry in device.journal("muted")] == [1800, 0]
    assert main(["mute", "--state", str(device.state.path)]) == 2
    assert "no service is running" in capsys.readouterr().err


def test_the_headset_is_off_until_it_is_worn_again_and_blindness_ends_first(device, pool):
    def life():
        yield from seconds(0, 20)
        yield from device.ask(pool, 20, "headset_off")
        yield from seconds(20, 120)  # It is said before it is taken off.
        yield from flat(120, 300)
        assert (yield from device.status(pool, 300))["headset_off"]
        yield from seconds(300, 390)

    device.run(life())
    began, ended = device.journal("headset_off")
    assert (began["active"], ended["active"], round(ended["t"], -1)) == (True, False, 370)
    last = faults(device.journal(), "blind")[-1]
    assert (last["active"], last["t"] <= ended["t"]) == (False, True)


def test_a_headset_that_stays_on_is_not_off_for_ever(device, pool):
    def life():
        yield from device.ask(pool, 0, "headset_off")
        yield from seconds(0, 630)

    device.run(life())
    assert [entry["active"] for entry in device.journal("headset_off")] == [True, False]


def test_traces_and_advice_for_seating_the_electrodes(device, pool):
    def life():
        yield from seconds(0, 12)
        traces = yield from device.ask(pool, 12, "traces", seconds=10)
        assert traces["channels"] == list(INFO.channels)
        assert np.shape(traces["before_uv"]) == np.shape(traces["after_uv"]) == (8, 1280)
        yield from flat(12, 80)
        status = yield from device.status(pool, 80)
        assert (status["watching"], status["blind"]) == (False, "the signal is bad")
        assert status["electrodes"][0]["advice"] == "flat: is it connected?"

    device.run(life())


def test_a_request_that_makes_no_sense_is_refused_and_the_service_goes_on(device, pool):
    def life():
        for action, arguments in (
            ("dance", {}),
            ("mute", {}),
            ("mute", {"seconds": "long"}),
            ("mute", {"seconds": float("nan")}),
            ("traces", {"seconds": 1e9}),
            ("headset_off", {"off": "no"}),
            ("pair", {}),
            ("test_alarm", {}),
        ):
            with pytest.raises(InputError):
                yield from device.ask(pool, 0, action, **arguments)
        yield from seconds(0, 11)

    device.run(life())
    assert len(device.journal("window")) == 1


def test_a_source_whose_name_is_not_unicode_still_has_a_status(device, pool):
    def life():
        assert (yield from device.status(pool, 0))["source"] == "caf\udce9.edf"

    device.run(life(), source="caf\udce9.edf")


@pytest.fixture
def server(device):
    device.state.path.mkdir()
    done = []
    server = ControlServer(
        device.state, lambda action, _: done.append(action) or {"a": "x" * 10**6}
    )
    server.done = done
    yield server
    server.close()


def test_a_request_that_timed_out_is_never_done(device, server):
    with pytest.raises(ServiceStuckError):
        ask(device.state, "mute", timeout_s=0.01, seconds=60)
    server.answer()
    assert server.done == []


def test_a_silent_caller_holds_nobody_up_and_the_released_socket_answers(
    device, server, monkeypatch
):
    monkeypatch.chdir(device.state.path)
    with socket.socket(socket.AF_UNIX) as silent, socket.socket(socket.AF_UNIX) as released:
        silent.connect("control.sock")
        released.connect("status.sock")
        answer = b""
        while server.answer() or (data := released.recv(1 << 20)):
            answer += data
    assert len(json.loads(answer)["a"]) == 10**6
