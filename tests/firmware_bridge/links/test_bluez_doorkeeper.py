"""Several peers at once under a BlueZ that lets anybody subscribe. The emulated radio has one."""

import asyncio

import pytest

from firmware_bridge.links.ble.bluez import Adapter, Peer
from firmware_bridge.links.ble.doorkeeper import Doorkeeper
from tests.support.hub_rig import Clock


class Bluez:
    """As 5.64 shows itself: with `Paired`, and no `Bonded`."""

    def __init__(self, modalias="usb:v1D6Bp0246d0540"):
        self.properties = {"Pairable": False, "Modalias": modalias}
        self.peers, self.window_s, self.clock = {}, 0, Clock()
        self.door = Doorkeeper(self, self._now(), lambda: self.window_s, self.clock)

    def _now(self):
        peers = {path: Peer(path, dict(values)) for path, values in self.peers.items()}
        return Adapter("/hci0", dict(self.properties), True, peers)

    async def adapter(self, _):
        return self._now()

    async def configure(self, _, name, value):
        self.properties[name] = value.value

    async def call(self, path, method):
        assert method.endswith("Disconnect")
        self.peers[path]["Connected"] = False
        self.door.changed(path, {"Connected": False})

    def connect(self, path, *, paired, proves=False, announced=True):
        self.peers[path] = {"Address": path, "Connected": True, "Paired": paired}
        if announced:
            self.door.changed(path, {"Connected": True})
            self.door.subscribed()
        if proves:
            assert asyncio.run(self.door.admit(path))

    def tend(self, after_s=0, urgent=False):
        """Who is still connected."""
        self.clock.now_s += after_s
        asyncio.run(self.door.tend(urgent=urgent))
        return [path for path, values in self.peers.items() if values["Connected"]]

    def sends(self):
        return self.door.may_send and asyncio.run(self.door.may_still_send())


@pytest.mark.parametrize(
    ("modalias", "sends"),
    [("usb:v1D6Bp0246d0542", True), ("usb:v1D6Bp0246d0540", False), ("", False)],
)
def test_a_subscription_proves_a_bond_only_from_5_66(modalias, sends):
    bluez = Bluez(modalias)
    bluez.connect("phone", paired=True)
    assert (bluez.tend(), bluez.sends()) == (["phone"], sends)


@pytest.mark.parametrize("announced", [True, False])
def test_nothing_is_sent_until_a_stranger_has_been_shown_out(announced):
    bluez = Bluez()
    bluez.connect("phone", paired=True, proves=True)
    assert (bluez.tend(), bluez.sends()) == (["phone"], True)
    bluez.connect("stranger", paired=False, announced=announced)
    assert not bluez.sends()
    assert (bluez.tend(), bluez.sends()) == (["phone"], True)


@pytest.mark.parametrize("proves", [True, False])
def test_a_bonded_address_has_ten_seconds_to_use_its_key(proves):
    bluez = Bluez()
    bluez.connect("phone", paired=True, proves=True)
    bluez.connect("other", paired=True)
    bluez.tend()
    assert (bluez.tend(after_s=9), bluez.sends()) == (["phone", "other"], False)
    if proves:
        asyncio.run(bluez.door.admit("other"))
    assert (bluez.tend(after_s=2), bluez.sends()) == (["phone"] + ["other"] * proves, True)


def test_a_newcomer_may_take_its_time_to_pair_unless_an_alarm_is_waiting():
    bluez = Bluez()
    bluez.window_s = 120
    bluez.connect("newcomer", paired=False)
    assert bluez.tend(after_s=20, urgent=True) == ["newcomer"]
    bluez.connect("phone", paired=True, proves=True)
    assert (bluez.tend(after_s=40), bluez.sends()) == (["newcomer", "phone"], False)
    assert bluez.door.silenced_s == 40
    assert (bluez.tend(urgent=True), bluez.sends()) == (["phone"], True)
