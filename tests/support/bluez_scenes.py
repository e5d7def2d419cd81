"""What test_bluez.py runs inside the virtual machine.

hci0 is the device, hci1 its owner's receiver and hci2 a stranger. Each scene builds on the last.
Only one peer may be connected at a time: the emulator would give two the same handle.
"""

import asyncio
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from dbus_fast import Variant, unpack_variants

from device_runtime.errors import InputError
from device_runtime.events import Alarm, Fault, FaultCode
from firmware_bridge import Acknowledged, Bridge, Muted
from firmware_bridge.links.ble import try_advertising
from firmware_bridge.links.ble.bluez import DEVICE, BluezError, connect
from firmware_bridge.wire import protocol
from tests.support.virtual_machine import BLUETOOTHD
from tests.support.virtual_machine_guest import (
    PATIENCE_S,
    Command,
    bluez_settings,
    play,
    start_adapters,
    until,
)

CHARACTERISTIC = "org.bluez.GattCharacteristic1"


def refusal(adapter=None):
    try:
        try_advertising(adapter)
    except InputError as error:
        return str(error)
    return None


def nobody_is_connected():
    return not any(Path("/sys/class/bluetooth").glob("hci*:*"))


def start_bluetoothd(as_5_64=False):
    settings = Path("/run/bluetooth.conf")
    settings.write_text(bluez_settings(as_5_64))
    return subprocess.Popen([BLUETOOTHD, "-n", "-f", settings], stderr=subprocess.DEVNULL)


class Device:
    """A bridge on hci0, and the turns of a loop around it."""

    def __init__(self, restore=None):
        self.bridge = Bridge(["ble:hci0"], restore=restore)
        self.bridge.start()
        self.heard = []

    def turn(self, *events):
        self.heard += self.bridge.poll(0)
        self.bridge.stage(events)
        self.bridge.release()
        return self.bridge.status()["links"][0]["state"]

    def alarm(self, number):
        self.turn(Alarm(100.0 * number, number, shadow=False, sph_s=600, sop_s=1800))

    def has_heard(self, kind):
        self.turn()
        return [item for item in self.heard if isinstance(item, kind)]


async def intrude(address, pairing, only=None, then=lambda: None):
    """Try everything from hci2, through BlueZ directly. Returns what worked."""
    until(nobody_is_connected)
    worked = set()
    mute = protocol.encode(protocol.Mute(key=int(time.monotonic() * 1000), duration_s=600))
    path = f"/org/bluez/hci2/dev_{address.replace(':', '_')}"

    def overhear(message):
        changed = message.member == "PropertiesChanged" and unpack_variants(message.body[1])
        if changed and message.path.startswith(path) and changed.get("Value"):
            worked.add(type(protocol.decode(changed["Value"])).__name__.lower())

    async with connect() as bluez:
        adapter = await bluez.powered_adapter("hci2")
        await bluez.configure(adapter, "Pairable", Variant("b", pairing == "bond"))
        bluez.bus.add_message_handler(overhear)
        match = f"type=signal,arg0='{CHARACTERISTIC}'"
        await bluez.call("/org/freedesktop/DBus", "org.freedesktop.DBus.AddMatch", "s", match)
        for name, uuid, *call in [
            *([("pair", None, f"{DEVICE}.Pair")] if pairing else []),
            ("read", protocol.STATUS_UUID, f"{CHARACTERISTIC}.ReadValue", "a{sv}", {}),
            ("subscribe", protocol.ALARM_UUID, f"{CHARACTERISTIC}.StartNotify"),
            ("mute", protocol.COMMAND_UUID, f"{CHARACTERISTIC}.WriteValue", "aya{sv}", mute, {}),
        ]:
            if only not in (None, name):
                continue
            targets = await asyncio.wait_for(approach(bluez, adapter, path), PATIENCE_S)
            with suppress(BluezError):
                await bluez.call(targets.get(uuid, path), *call)
                worked.add(name)
            if name == "subscribe":  # A standing alarm is repeated every 2 s.
                deadline_s = time.monotonic() + (PATIENCE_S if "read" in worked else 3)
                while "notice" not in worked and time.monotonic() < deadline_s:
                    await asyncio.sleep(0.2)
            if name not in worked and pairing:
                break
        then()
        with suppress(BluezError):
            await bluez.call(adapter.path, "org.bluez.Adapter1.RemoveDevice", "o", path)
    until(nobody_is_connected)
    return worked


async def approach(bluez, adapter, path):
    """Connect, since each refusal ends the connection. Returns the characteristics' paths."""
    while True:
        objects = await bluez.call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
        peer = objects.get(path, {}).get(DEVICE)
        try:
            if peer is None:
                await bluez.call(adapter.path, "org.bluez.Adapter1.StartDiscovery")
                await asyncio.sleep(0.5)
                await bluez.call(adapter.path, "org.bluez.Adapter1.StopDiscovery")
            elif not peer["Connected"]:
                await bluez.call(path, f"{DEVICE}.Connect")
            elif peer["ServicesResolved"]:
                found = {p: i[CHARACTERISTIC] for p, i in objects.items() if CHARACTERISTIC in i}
                return {c["UUID"]: p for p, c in found.items() if p.startswith(path)}
        except BluezError as error:
            print(f"the stranger tries again: {error}", flush=True)
        await asyncio.sleep(0.5)


async def is_pairable():
    async with connect() as bluez:
        return (await bluez.adapter("hci0")).properties["Pairable"]


def bonds(words):
    return Command(f"bonds {words}").ends().lines()[0]


def scenes():
    assert "systemctl start bluetooth" in refusal()
    start_adapters(3)
    daemon = start_bluetoothd()
    until(lambda: not any(refusal(f"hci{n}") for n in range(3)))
    assert try_advertising().encrypts_subscriptions
    assert "use hci0 or hci1 or hci2" in refusal("hci7")
    yield "a missing daemon and a missing adapter are named"

    sender = Command(f"test-alarm --link ble:hci0 --pair --timeout {PATIENCE_S}")
    receiver = Command("listen ble:hci1 --ack --count 1").ends()
    assert [alarm["kind"] for alarm in receiver.alarms()] == ["test"]
    assert sender.ends().lines()[0]["acknowledged"]
    yield "listen pairs, receives and acknowledges test-alarm"

    device = Device()
    until(lambda: device.turn() == "waiting")
    device.alarm(1)
    (own,), (owner,) = bonds("--adapter hci1")["bonds"], bonds("--adapter hci0")["bonds"]
    for pairing in (None, "bond", "without a bond"):
        assert not (worked := asyncio.run(intrude(own["address"], pairing))), (pairing, worked)
    assert not device.has_heard(Muted)
    assert device.bridge.status()["muted_s"] == 0
    assert device.bridge.status()["unacknowledged"] == [1]
    yield "a stranger cannot pair, read, subscribe or mute"

    receiver = Command("listen ble:hci1")
    (alarm,) = until(receiver.alarms)
    assert (alarm["id"], alarm["t"]) == (1, 100)
    assert alarm["age_s"] >= 3
    yield "an alarm raised while the receiver is away arrives on its return"

    receiver.process.kill()
    receiver = Command("listen ble:hci1 --ack --count 3")
    until(lambda: device.has_heard(Acknowledged))
    yield "a new receiver takes over from one that was killed"

    daemon.terminate()
    daemon.wait()
    until(lambda: device.turn() == "fault")
    device.alarm(2)
    daemon = start_bluetoothd()
    until(lambda: len(device.has_heard(Acknowledged)) == 2)
    until(lambda: not device.has_heard(Fault)[-1].active)
    assert {fault.code for fault in device.has_heard(Fault)} == {FaultCode.ADVERTISING}
    yield "both ends recover from a restart of bluetoothd"

    device.bridge.close()
    device.alarm(3)
    device = Device(restore=device.bridge.snapshot())
    assert [alarm["id"] for alarm in receiver.ends().alarms()] == [1, 2, 3]
    assert device.bridge.status()["unacknowledged"] == []
    yield "the receiver follows the device through its restart"

    bonds("--adapter hci1 --remove-all")
    device.bridge.open_pairing(600)
    device.alarm(4)
    assert not Command("listen ble:hci1 --ack --count 1 --timeout 5").ends(status=1).alarms()
    (removed,) = bonds(f"--adapter hci0 --remove {owner['address']}")["removed"]
    assert removed["address"] == owner["address"]
    (alarm,) = Command("listen ble:hci1 --count 1").ends().alarms()
    assert alarm["id"] == 4
    yield "a receiver that forgot its bond pairs again once the device has removed it"

    device.bridge.open_pairing(0)
    bonds("--adapter hci0 --remove-all")
    assert bonds("--adapter hci0") == {"bonds": []}
    assert not Command("listen ble:hci1 --ack --count 1 --timeout 5").ends(status=1).alarms()
    yield "a removed bond gets nothing"

    # The same stranger must now succeed, or its failures above would have shown nothing.
    bonds("--adapter hci1 --remove-all")
    device.bridge.open_pairing(600)
    until(lambda: asyncio.run(is_pairable()))
    worked = asyncio.run(intrude(own["address"], "bond"))
    assert worked >= {"pair", "read", "status", "subscribe", "notice", "mute"}, worked
    assert device.has_heard(Muted)
    yield "the pairing window opens on request"

    # From here on, BlueZ says that it is 5.64, so anybody may subscribe.
    device.bridge.close()
    daemon.terminate()
    daemon.wait()
    start_bluetoothd(as_5_64=True)
    until(lambda: not any(refusal(f"hci{n}") for n in range(3)))
    assert not try_advertising().encrypts_subscriptions
    bonds("--adapter hci0 --remove-all")
    device = Device()
    device.bridge.open_pairing(600)
    device.alarm(5)
    (alarm,) = Command("listen ble:hci1 --count 1").ends().alarms()
    assert alarm["id"] == 5
    yield "as 5.64: a receiver pairs, subscribes and gets an alarm"

    def close_the_window():
        assert not nobody_is_connected()
        device.bridge.open_pairing(0)
        until(nobody_is_connected)

    # While the window is open a stranger may stay, but hears nothing until it pairs.
    worked = asyncio.run(intrude(own["address"], None, only="subscribe", then=close_the_window))
    assert worked == {"subscribe"}, worked
    assert (worked := asyncio.run(intrude(own["address"], None))) <= {"subscribe"}, worked
    assert device.bridge.status()["muted_s"] == 0
    Command("listen ble:hci1 --ack --count 1").ends()
    until(lambda: device.has_heard(Acknowledged))
    yield "as 5.64: a stranger subscribes, hears nothing, commands nothing, and is dropped"
    device.bridge.close()


if __name__ == "__main__":
    play(scenes())
