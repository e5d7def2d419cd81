"""The receiver as a central: finds the device, pairs, and connects again whenever it is lost."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from dbus_fast import DBusFastError

from firmware_bridge import protocol
from firmware_bridge.ble.agent import Agent
from firmware_bridge.ble.bluez import Adapter, connect
from firmware_bridge.links.link import RETRY_S, LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.receiver import SILENCE_S, Receiver

_SCAN_S = 5
_CONNECT_S = 15
_TICK_S = 0.2
_FAILURES = (BleakError, DBusFastError, LinkError, asyncio.TimeoutError, EOFError, OSError)

log = logging.getLogger(__name__)


def listen(
    spec: LinkSpec, receiver: Receiver, done: Callable[[], bool], address: str | None = None
) -> None:
    """Feed the receiver until ``done``.

    Without an ``address``, a device that is already paired is the only one considered, so that a
    neighbour's cannot take its place.
    """
    asyncio.run(_Listener(spec.target, receiver, address).run(done))


class _Listener:
    def __init__(self, adapter: str, receiver: Receiver, address: str | None) -> None:
        self._adapter, self._receiver = adapter, receiver
        self._address = address and address.upper()
        self._complaint = ""
        self._conversing = False

    async def run(self, done: Callable[[], bool]) -> None:
        work = asyncio.create_task(self._persist())
        while not work.done() and not done():
            if not self._conversing:
                self._receiver.answers()  # Nothing can be sent, but it must notice the silence.
            await asyncio.sleep(_TICK_S)
        work.cancel()
        with suppress(asyncio.CancelledError):
            await work

    async def _persist(self) -> None:
        while True:
            try:
                await self._attempt()
            except _FAILURES as error:
                log.debug("attempt failed", exc_info=True)
                self._complain(_explain(error))
                await asyncio.sleep(RETRY_S)

    async def _attempt(self) -> None:
        async with connect() as bluez:
            adapter = await bluez.powered_adapter(self._adapter)
            device = await self._find(adapter)
            if device is None:
                return self._complain("no device is in range; still looking")
            path = device.details["path"]
            # BlueZ keeps no keys unless some agent is registered.
            await Agent(path.__eq__).register(bluez, default=False)
            client = BleakClient(
                device, pair=True, timeout=_CONNECT_S, bluez={"adapter": adapter.name}
            )
            try:
                await client.connect()
                await self._converse(client)
            finally:
                self._conversing = False
                with suppress(*_FAILURES):
                    await client.disconnect()
        return None

    async def _find(self, adapter: Adapter) -> BLEDevice | None:
        ours = [
            peer
            for peer in adapter.peers.values()
            if protocol.SERVICE_UUID in peer.properties.get("UUIDs", ())
            and self._address in (None, peer.address)
        ]
        for peer in ours:
            if peer.connected:  # Left so by a receiver that was killed. It is not advertising.
                return BLEDevice(peer.address, None, {"path": peer.path, "props": peer.properties})
        wanted = {self._address} if self._address else {p.address for p in ours if p.bonded}

        def suits(device: BLEDevice, data: AdvertisementData) -> bool:
            offers = protocol.SERVICE_UUID in data.service_uuids
            return device.address in wanted if wanted else offers

        return await BleakScanner.find_device_by_filter(
            suits, _SCAN_S, bluez={"adapter": adapter.name}
        )

    async def _converse(self, client: BleakClient) -> None:
        inbox: asyncio.Queue[bytes] = asyncio.Queue()
        for uuid in (protocol.ALARM_UUID, protocol.STATUS_UUID):
            subscribing = client.start_notify(uuid, lambda _, data: inbox.put_nowait(bytes(data)))
            await asyncio.wait_for(subscribing, _CONNECT_S)
        log.info("connected to %s", client.address)
        self._complaint, self._conversing = "", True
        self._receiver.connected()
        clock = asyncio.get_running_loop().time
        heard_s = clock()
        while client.is_connected and clock() - heard_s < SILENCE_S:
            for answer in self._receiver.answers():
                writing = client.write_gatt_char(protocol.COMMAND_UUID, answer, response=True)
                await asyncio.wait_for(writing, _CONNECT_S)
            with suppress(asyncio.TimeoutError):
                self._receiver.receive(await asyncio.wait_for(inbox.get(), 1))
                heard_s = clock()
        self._complain("the connection was lost; connecting again")

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            self._complaint = complaint
            log.warning("%s", complaint)


def _explain(error: Exception) -> str:
    if isinstance(error, LinkError):
        return str(error)
    if "Authentication" in str(error):
        return "the device refused to pair: open its window with --pair"
    return f"cannot connect ({str(error) or 'no answer'}); trying again"
