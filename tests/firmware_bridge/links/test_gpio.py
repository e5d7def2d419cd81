import errno
import sys
from contextlib import contextmanager

import pytest

from device_runtime.errors import MissingExtraError
from device_runtime.events import Fault, FaultCode, Prolonged, Seizure, Sustained
from firmware_bridge import Acknowledged, Bridge
from firmware_bridge.links.gpio import button as button_module
from firmware_bridge.links.gpio import buzzer as buzzer_module
from firmware_bridge.links.gpio.pins import open_button, open_buzzer
from firmware_bridge.links.link import LinkError
from tests.support.cable import wait_for
from tests.support.hub_rig import Clock, alarm
from tests.support.live_pins import Board


@pytest.mark.parametrize(
    ("name", "chip", "offsets"),
    [
        ("pi 3", "pinctrl-bcm2835", (17, 27)),
        ("pi 4", "pinctrl-bcm2711", (17, 27)),
        ("pi 5", "pinctrl-rp1", (17, 27)),
        ("orin nano", "tegra234-gpio", (1, 2)),
        ("agx orin", "tegra234-gpio", (1, 0)),
    ],
)
def test_17_and_27_are_header_pins_11_and_13_on_every_board(
    tmp_path, monkeypatch, name, chip, offsets
):
    board = Board(name, tmp_path, monkeypatch)
    buzzer, button = (board.lines[chip, offset] for offset in offsets)
    with open_buzzer(17) as output, open_button(27) as pressed:
        output.active = True
        assert (button.held, pressed.active) == (True, False)
    assert buzzer.levels == [1, 0]
    assert not any(line.held for line in board.lines.values())


@pytest.mark.parametrize(
    ("name", "pin", "error", "remedy"),
    [
        ("pi 5", 40, None, "has no pin 40"),
        ("orin nano", 14, None, "has no pin 14"),
        ("laptop", 17, None, "has no pin 17"),
        ("pi 4", 17, errno.EACCES, "group gpio"),
    ],
)
def test_pins_that_cannot_be_had(tmp_path, monkeypatch, name, pin, error, remedy):
    Board(name, tmp_path, monkeypatch).error = error
    with pytest.raises(LinkError, match=remedy), open_buzzer(pin):
        pass


class Device:
    """A Pi 5 with a buzzer and a button, on a clock that the test turns."""

    def __init__(self, board):
        self.buzzer, self.button = (board.lines["pinctrl-rp1", pin] for pin in (17, 27))
        self.clock, self.heard = Clock(), []

    @contextmanager
    def running(self, link="gpio:17,27", **options):
        with Bridge([link], clock=self.clock, stages_blind=True, **options) as self.bridge:
            self.link = self.bridge._links[0]
            wait_for(lambda: self.link.state[0] != "starting")
            yield

    def turn(self, *events, after_s=0):
        self.clock.now_s += after_s
        self.heard += self.bridge.poll(0)
        self.bridge.stage(events)
        self.bridge.release()
        return self.heard

    def plays(self, pattern):
        """Waits for two whole turns of the link, so that silence is not merely slowness."""
        for _ in range(2):
            self.link.state = ("starting", "")
            wait_for(lambda: self.link.state[0] != "starting")
        return self.link.playing == pattern

    def press(self):
        self.button.move(down=True)
        self.button.move(down=False)
        wait_for(self.button._edges.empty)


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setattr(buzzer_module, "_TICK_S", 0.02)
    monkeypatch.setattr(button_module, "_RETRY_S", 0.02)
    return Device(Board("pi 5", tmp_path, monkeypatch))


def test_the_buzzer_sounds_through_a_fault_until_the_button_is_pressed(device):
    with device.running():
        assert (device.link.state[0], device.buzzer.levels) == ("ready", [])
        device.turn(alarm(3), Fault(60, FaultCode.BLIND, active=True))
        for levels in ([1], [1, 0], [1, 0, 1]):
            assert (device.plays("alarm"), device.buzzer.levels) == (True, levels)
            device.turn(after_s=0.25)
        device.turn(Fault(61, FaultCode.BLIND, active=False))
        device.press()
        assert wait_for(device.turn) == [Acknowledged(0, 3, "alarm", "gpio:17,27", late=False)]
        assert (device.plays(None), device.buzzer.levels[-1]) == (True, 0)


def test_the_buzzer_chirps_when_blind_and_obeys_a_mute(device):
    with device.running():
        device.turn(Fault(0, FaultCode.BLIND, active=True), Seizure(1, 2))
        device.turn(after_s=61)
        assert device.plays("blind")
        device.bridge.mute(100)
        device.turn(alarm())
        device.press()  # A knock must not dismiss what nobody has heard.
        assert device.plays(None)
        device.turn(after_s=101)
        assert device.plays("alarm")


def test_a_delayed_buzzer_waits_its_turn_except_in_an_emergency(device):
    with device.running("after 1 min gpio:17,27", sound_on_seizures="sustained"):
        device.turn(Seizure(0, 5), Sustained(0, 25))
        device.turn(after_s=59)
        assert device.plays(None)
        device.turn(after_s=2)
        assert device.plays("alarm")
        device.bridge.mute(3600)
        assert device.plays(None)
        device.turn(Prolonged(0, 300))
        assert device.plays("urgent")


def test_a_long_press_calls_for_help_once_and_a_short_one_never(device):
    def calls():
        return sum(item.to_dict()["type"] == "help" for item in device.turn())

    with device.running():
        device.bridge.mute(3600)
        device.button.move(down=True)
        wait_for(lambda: device.turn(after_s=1) and calls())
        device.button.move(down=False)
        wait_for(lambda: device.turn() and device.plays("urgent"))
        device.press()
        wait_for(lambda: device.plays(None))
        device.turn(after_s=60)
        assert (device.plays(None), calls()) == (True, 1)


@pytest.mark.parametrize("trouble", ["busy", "breaks", "shorted"])
def test_a_button_that_fails_is_a_fault_and_the_buzzer_goes_on(device, trouble):
    device.button.held, device.button.down = trouble == "busy", trouble == "shorted"
    with device.running():
        device.button.error = errno.ENODEV if trouble == "breaks" else None
        device.turn(alarm())
        (fault,) = wait_for(lambda: device.turn(after_s=1))
        assert (fault.code, "not the button" in fault.detail) == (FaultCode.LINK, True)
        assert (device.plays("alarm"), device.link.reaches) == (True, True)
        device.button.held, device.button.error = False, None
        device.button.move(down=False)
        wait_for(lambda: device.link.state[0] == "ready")
        assert device.plays("alarm")


def test_a_buzzer_that_fails_is_a_fault_and_the_button_still_calls_for_help(device):
    device.buzzer.held = True
    with device.running():
        assert ("holds it" in device.link.state[1], device.link.reaches) == (True, False)
        wait_for(lambda: device.link._button.problem == "")
        device.button.move(down=True)
        wait_for(lambda: device.turn(after_s=1) and device.bridge.status()["standing"])


def test_without_gpiod_a_new_install_is_refused_and_an_upgraded_one_has_a_fault(
    device, monkeypatch
):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    monkeypatch.setattr(buzzer_module, "find_spec", lambda _: None)
    with pytest.raises(MissingExtraError):
        Bridge(["gpio:17"])
    monkeypatch.setattr(buzzer_module, "find_spec", lambda name: name == "gpiozero")
    with device.running("gpio:17"):
        assert ".[gpio]" in device.link.state[1]
