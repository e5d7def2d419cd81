"""The device as a GATT peripheral."""

import asyncio
from contextlib import suppress
from typing import Any

from device_runtime.events import FaultCode
from firmware_bridge.links.ble import gatt
from firmware_bridge.links.ble.agent import Agent
from firmware_bridge.links.ble.bluez import Adapter, Bluez, BluezError, connect
from firmware_bridge.links.ble.doorkeeper import Doorkeeper
from firmware_bridge.links.link import Link
from firmware_bridge.wire import protocol

_TICK_S = 0.5
_CONFIRMATION_S = 1.0
_SILENCED_S = 30


class BleLink(Link):
    """Registers everything afresh whenever BlueZ or its adapter has gone and come back."""

    fault_code = FaultCode.ADVERTISING
    retry_s = 3.0  # Each attempt makes D-Bus try to start BlueZ, and log it.

    def serve(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        async with connect() as bluez:
            session = _Session(self, bluez, await bluez.powered_adapter(self.spec.target))
            try:
                await session.run()
            finally:
                self.feed.wake = self.woken.set


class _Session:
    """One registration with one run of the Bluetooth daemon."""

    def __init__(self, link: BleLink, bluez: Bluez, adapter: Adapter) -> None:
        self._link, self._bluez, self._path = link, bluez, adapter.path
        self._news, self._confirmed = asyncio.Event(), asyncio.Event()
        self._loop = asyncio.get_running_loop()
        hub = link.hub
        door = self._door = Doorkeeper(
            bluez, adapter, lambda: hub.pairing_until_s - hub.clock(), hub.clock
        )
        self._advertisement = gatt.Advertisement(bluez, adapter)
        self._advertise_again = self._lost_power = False
        encrypted = adapter.encrypts_subscriptions
        self._alarm = gatt.Characteristic(
            protocol.ALARM_UUID,
            ["indicate"] + ["encrypt-indicate"] * encrypted,
            door.admit,
            subscribed=door.subscribed,
            confirmed=self._confirmed.set,
        )
        self._status = gatt.Characteristic(
            protocol.STATUS_UUID,
            ["read", "encrypt-read", "notify"] + ["encrypt-notify"] * encrypted,
            door.admit,
            read=lambda: protocol.encode(hub.status()),
            subscribed=door.subscribed,
        )
        self._command = gatt.Characteristic(
            protocol.COMMAND_UUID, ["write", "encrypt-write"], door.admit, write=link.feed.receive
        )

    async def run(self) -> None:
        self._link.feed.wake = self._wake
        await self._register()
        sender = asyncio.create_task(self._send())
        try:
            while not self._link.closing.is_set():
                await self._tend()
                if sender.done():
                    sender.result()
                await asyncio.sleep(_TICK_S)
        finally:
            sender.cancel()
            if not self._bluez.restarted:
                await self._door.leave()

    async def _register(self) -> None:
        bluez, bus = self._bluez, self._bluez.bus
        await bluez.watch(self._changed)
        await Agent(self._door.may_pair).register(bluez, default=True)
        await self._door.tend()
        bus.export(gatt.SERVICE_PATH, gatt.Service())
        for number, characteristic in enumerate((self._alarm, self._status, self._command)):
            bus.export(f"{gatt.SERVICE_PATH}/characteristic{number}", characteristic)
        await bluez.call(
            self._path,
            "org.bluez.GattManager1.RegisterApplication",
            *("oa{sv}", gatt.APPLICATION_PATH, {}),
        )
        await self._advertisement.start()

    async def _tend(self) -> None:
        if self._bluez.restarted or not self._bluez.bus.connected:
            raise BluezError("BlueZ has stopped: run: sudo systemctl start bluetooth")
        if self._lost_power or self._advertisement.released:
            raise BluezError("the adapter was turned off or unplugged: check it and its power")
        await self._door.tend(urgent=any(not n.silent for n in self._link.hub.standing()))
        if self._advertise_again:
            # The kernel should resume by itself, but would not tell us if it had failed to.
            self._advertise_again = False
            await self._advertisement.stop()
            await self._advertisement.start()
        peers = self._door.adapter.peers
        addresses = sorted(peers[path].address for path in self._door.admitted & peers.keys())
        waiting = "advertising" if any(p.bonded for p in peers.values()) else "no phone is paired"
        if self._door.silenced_s >= _SILENCED_S:
            remedy = "switch it off, or give it another adapter"
            self._link.state = ("fault", f"another device on this adapter could overhear: {remedy}")
        elif addresses:
            self._link.state = ("connected", ", ".join(addresses))
        else:
            self._link.state = ("waiting", waiting)

    async def _send(self) -> None:
        while True:
            self._news.clear()
            message = self._link.feed.next() if self._door.may_send else None
            # One that is dropped here is repeated, like one that the radio lost.
            if message is None or not await self._door.may_still_send():
                await _wait(self._news, _TICK_S)
            elif isinstance(message, protocol.Status):
                self._status.send(protocol.encode(message))
            else:
                # One at a time, or a backlog would queue inside BlueZ ahead of the next alarm.
                self._confirmed.clear()
                self._alarm.send(protocol.encode(message))
                await _wait(self._confirmed, _CONFIRMATION_S)

    def _changed(self, path: str, properties: dict[str, Any]) -> None:
        if path == self._path:
            self._lost_power |= properties.get("Powered") is False
        elif not path.startswith(f"{self._path}/"):
            return
        self._advertise_again |= properties.get("Connected") is False
        self._door.changed(path, properties)

    def _wake(self) -> None:
        with suppress(RuntimeError):  # The loop has just closed.
            self._loop.call_soon_threadsafe(self._news.set)


async def _wait(event: asyncio.Event, timeout_s: float) -> None:
    with suppress(asyncio.TimeoutError):
        await asyncio.wait_for(event.wait(), timeout_s)
