import socket
from contextlib import ExitStack

import pytest

from firmware_bridge import Bridge
from tests.support.alert_services import osd_app
from tests.support.cable import wait_for
from tests.support.household import blind
from tests.support.hub_rig import alarm

OK, ALARM, FAULT, MUTE = 0, 2, 4, 6


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def serve(port, clock):
    def serving(form="{}"):
        link = form.format(f"osd:127.0.0.1:{port}")
        bridge = stack.enter_context(Bridge([link], stages_blind=True, clock=clock))
        wait_for(lambda: bridge.status()["links"][0]["state"] != "starting")
        return bridge

    with ExitStack() as stack:
        yield serving


def state(bridge, port, *events):
    bridge.stage(events)
    bridge.release()
    return osd_app(port)["alarmState"]


def test_blind_is_a_fault_which_an_alarm_outranks_and_a_mute_silences(serve, port):
    bridge = serve()
    calm = osd_app(port)
    assert [state(bridge, port, *e) for e in ([], [blind()], [alarm()])] == [OK, FAULT, ALARM]
    changed = {name for name, value in osd_app(port).items() if value != calm[name]}
    assert changed == {"alarmState", "alarmPhrase"}
    bridge.mute(60)
    assert state(bridge, port) == MUTE
    bridge.call_for_help()
    bridge.poll(0)
    assert state(bridge, port) == ALARM
    bridge.acknowledge()
    bridge.mute(0)
    assert state(bridge, port) == FAULT
    bridge.set_headset_off(True)
    assert state(bridge, port) == MUTE


@pytest.mark.parametrize(("form", "after"), [("{}", ALARM), ("{},accept", OK)])
def test_accept_acknowledges_only_by_choice_and_only_what_the_app_has_seen(
    serve, port, form, after
):
    bridge = serve(form)
    bridge.stage([alarm()])
    bridge.release()
    osd_app(port, "/acceptalarm")
    assert state(bridge, port) == ALARM
    osd_app(port, "/acceptalarm")
    assert state(bridge, port) == after


def test_it_waits_out_its_delay(serve, port, clock):
    bridge = serve("after 20 s {}")
    assert state(bridge, port, alarm()) == OK
    clock.now_s += 20
    assert state(bridge, port) == ALARM


def test_idle_and_confused_callers_do_not_keep_the_app_out(serve, port):
    bridge = serve()
    with ExitStack() as callers:
        for data in [b"", b"GET /da", b"\xff" * 9000, b"\n\n"] * 10:
            callers.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(data)
        assert osd_app(port, "/settings") is None
        assert state(bridge, port, alarm()) == ALARM
    wait_for(lambda: bridge.status()["links"][0]["state"] == "connected")


def test_a_port_in_use_is_a_fault(serve, port):
    with socket.create_server(("127.0.0.1", port)):
        assert "a port that is free" in serve().status()["links"][0]["detail"]
