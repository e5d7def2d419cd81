"""The service on an emulated amplifier or a real LSL outlet, which may come late."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyedflib
import pytest

from device_runtime import open_recording
from device_runtime.state.eeg.files import list_eeg
from firmware_bridge.amplifiers.cyton_emulator import CytonEmulator, EmulatedBoard
from firmware_bridge.amplifiers.lsl_stream import LOOPBACK_CONFIG, load_pylsl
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_lsl_stream_is_waited_for_in_the_shape_that_the_journal_remembers(device, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(LOOPBACK_CONFIG))
    source = f"lsl:{device.state.path}"
    device.run(seconds(0, 10), source=source)
    device.wait(10)
    with running(device, source=source):
        wait_for(lambda: "no LSL stream called" in gap_cause(device))


@pytest.mark.slow
def test_an_lsl_stream_that_was_never_seen_is_a_fault_and_is_taken_as_it_comes(device, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(LOOPBACK_CONFIG))
    lsl, name = load_pylsl(), str(device.state.path)
    info = lsl.StreamInfo(name, "EEG", len(INFO.channels), 250, "float32", name)
    info.set_channel_labels(list(INFO.channels))
    info.set_channel_units("microvolts")
    with running(device, source=f"lsl:{name}"):
        wait_for(lambda: "no LSL stream called" in gap_cause(device))
        assert "lacks" in faults(device.journal(), "bundle")[0]["detail"]
        outlet = lsl.StreamOutlet(info)
        wait_for(lambda: len(device.journal("bundle")) == 2)
    del outlet
    assert [start["rate_hz"] for start in device.journal("start")] == [256, 250]
    assert device.journal("bundle")[-1]["id"] is not None


@pytest.mark.slow
def test_a_real_seizure_streams_from_a_worn_cyton_to_an_acknowledged_alarm(device, real_data):
    recording = open_recording(real_data / "chbmit_2ch/chb01_18.edf")
    cyton = CytonEmulator(EmulatedBoard(recording, worn=True), speed=20)
    thread = threading.Thread(target=cyton.run)
    thread.start()
    settings = {"bundle": None, "invert": True, "sound_on_seizures": "sustained"}
    settings |= {"source": f"cyton:{cyton.port}", "channels": recording.info.channels}

    def sounding():
        return [m for m in phone.received() if isinstance(m, protocol.Notice) and not m.silent]

    try:
        with Phone() as phone, running(device, links=(phone.link,), **settings):
            phone.send(protocol.Acknowledge(wait_for(sounding, 120)[0].key))
            wait_for(lambda: device.journal("acknowledged"))
    finally:
        cyton.stop()
        thread.join()
    (lasted,), (seizure,) = device.journal("sustained"), recording.seizures
    assert -10 <= lasted["t"] - seizure.onset_s <= 30
    with pyedflib.EdfReader(str(list_eeg(device.state.eeg)[0].path)) as file:
        assert (file.getPrefilter(0), device.journal("start")[0]["invert"]) == ("inverted", True)
        kept = file.readSignal(0)[:2500]
    kept = np.clip(kept - np.median(kept), -300, 300)  # A lost frame holds the lowest value.
    played = next(recording.blocks()).samples_uv[0, :2500]
    likeness = np.correlate(kept, played - played.mean(), "same")
    assert likeness.max() > -1.5 * likeness.min()
