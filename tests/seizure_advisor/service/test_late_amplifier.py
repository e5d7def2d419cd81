"""A device whose amplifier is not there when it starts."""

import threading
from contextlib import contextmanager
from dataclasses import replace

from firmware_bridge.amplifiers.lsl_stream import LOOPBACK_CONFIG
from firmware_bridge.wire import protocol
from seizure_advisor.service.assembly import Requests, serve
from seizure_advisor.service.control import ask
from tests.support.cable import wait_for
from tests.support.live import emulator
from tests.support.serial_phone import Phone
from tests.support.service_rig import INFO, faults, seconds


@contextmanager
def running(device, **changes):
    requests, config = Requests(), replace(device.config, **changes)
    options = {"requests": requests, "clock": lambda: device.clock}
    service = threading.Thread(target=serve, args=(config,), kwargs=options)
    service.start()
    try:
        yield
    finally:
        requests.stop = True
        service.join()


def gap_cause(device):
    status = ask(device.state, "status", timeout_s=60) or {"faults": []}
    return "".join(fault["detail"] for fault in faults(status["faults"], "gap"))


def test_a_late_dongle_is_a_fault_and_a_standing_alarm_is_sent_meanwhile(device, tmp_path):
    device.run(seconds(0, 70))
    device.wait(10)
    dongle = tmp_path / "dongle"

    def told(kind):
        return [message for message in phone.received() if isinstance(message, kind)]

    with (
        Phone() as phone,
        running(device, source=f"cyton:{dongle}", channels=INFO.channels, links=(phone.link,)),
    ):
        wait_for(lambda: "plug in the dongle" in gap_cause(device))
        assert wait_for(lambda: told(protocol.Notice))[0].id == 1
        wait_for(lambda: any("gap" in status.faults for status in told(protocol.Status)))
        with emulator(link=dongle):
            wait_for(lambda: any(window["usable"] for window in device.journal("window")[7:]))
    began, explained, *later = faults(device.journal(), "gap")
    assert (began["detail"], explained["active"]) == ("the service was not running", True)
    assert not all(fault["active"] for fault in later)


def test_an_lsl_stream_is_waited_for_in_the_shape_that_the_journal_remembers(device, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(LOOPBACK_CONFIG))
    source = f"lsl:{device.state.path}"
    device.run(seconds(0, 10), source=source)
    device.wait(10)
    with running(device, source=source):
        wait_for(lambda: "no LSL stream called" in gap_cause(device))
