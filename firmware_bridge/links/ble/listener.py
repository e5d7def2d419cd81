"""The receiver as a central: finds the device, pairs, and connects again whenever it is lost.

BlueZ 5.66 does not announce a connection whose socket is ready before the kernel's event has been
read. bleak follows the announcements, so it takes such a connection for lost. It reads the true
state once for each event loop. So one loop connects and pairs, and bleak takes over in the next.
"""

import asyncio
import logging
from collections.abc import Callable, Collection, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from firmware_bridge.links.ble.agent import Agent
from firmware_bridge.links.ble.bluez import DEVICE, Adapter, connect
from firmware_bridge.links.ble.gatt import LOCAL_NAME
from firmware_bridge.links.link import RETRY_S, LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire import protocol
from firmware_bridge.wire.receiver import SILENCE_S, Receiver, ShowError

_SCAN_S = 5
_STEP_S = 15
_TICK_S = 0.2
_PAIR_REMEDY = "open the device's window with --pair; if it lists this receiver in bonds, remove it"
_RETRY_REMEDY = "trying again; if the device has removed the bond, run bonds --remove here too"
_T = TypeVar("_T")

log = logging.getLogger(__name__)


def listen(
    spec: LinkSpec, receiver: Receiver, done: Callable[[], bool], address: str | None = None
) -> None:
    """Feed the receiver until ``done``.

    Without an ``address``, a device that is already paired is the only one considered, so that a
    neighbour's cannot take its place.
    """
    _Listener(spec.target, receiver, done, address and address.upper()).run()


class _Listener:
    def __init__(
        self, adapter: str, receiver: Receiver, done: Callable[[], bool], address: str | None
    ) -> None:
        self._adapter, self._receiver, self._done, self._address = adapter, receiver, done, address
        self._complaint = ""
        self._path: str | None = None

    def run(self) -> None:
        while not self._done():
            try:
                if device := self._in_new_loop(self._connect()):
                    self._in_new_loop(self._converse(device))
            except ShowError:
                raise
            except Exception as error:  # When BlueZ vanishes, bleak fails in many ways.
                log.debug("the attempt failed", exc_info=True)
                self._complain(_explain(error))
                self._in_new_loop(asyncio.sleep(RETRY_S))
            finally:
                asyncio.run(self._hang_up())

    def _in_new_loop(self, work: Coroutine[Any, Any, _T]) -> _T | None:
        async def supervise() -> _T | None:
            # A failure is explained once, and not again by each task of bleak's that shared it.
            asyncio.get_running_loop().set_exception_handler(lambda _, what: log.debug("%s", what))
            task = asyncio.create_task(work)
            while not task.done():
                await asyncio.wait([task], timeout=_TICK_S)
                self._receiver.check_silence()
                if self._done():
                    task.cancel()
                    await asyncio.wait([task], timeout=_STEP_S)
                    break
            return task.result() if task.done() and not task.cancelled() else None

        return asyncio.run(supervise())

    async def _connect(self) -> BLEDevice | None:
        async with connect() as bluez:
            adapter = await bluez.powered_adapter(self._adapter)
            path = self._path = await self._find(adapter)
            if path is None:
                self._complain("no device is in range; still looking")
                return None
            # BlueZ keeps no keys unless some agent is registered.
            await Agent(path.__eq__).register(bluez, default=False)
            # Not left to Pair, after which BlueZ may never discover the services.
            await bluez.call(path, f"{DEVICE}.Connect", remedy=_RETRY_REMEDY)
            peer = (await bluez.adapter(adapter.name)).peers.get(path)
            if peer is None or not (peer.connected or peer.bonded):
                raise LinkError(f"the device hung up at once: {_PAIR_REMEDY}")
            if not peer.bonded:
                await bluez.call(path, f"{DEVICE}.Pair", remedy=_PAIR_REMEDY)
            return BLEDevice(peer.address, None, {"path": path, "props": peer.properties})

    async def _find(self, adapter: Adapter) -> str | None:
        ours = [
            peer
            for peer in adapter.peers.values()
            if _is_advisor(peer.properties.get("UUIDs", ()), peer.properties.get("Name"))
            and self._address in (None, peer.address)
        ]
        for peer in ours:
            if peer.connected and peer.bonded:  # Left so by a receiver that was killed.
                return peer.path
        wanted = {self._address} if self._address else {p.address for p in ours if p.bonded}

        def suits(device: BLEDevice, data: AdvertisementData) -> bool:
            offers = _is_advisor(data.service_uuids, device.name)
            return device.address in wanted if wanted else offers

        device = await BleakScanner.find_device_by_filter(
            suits, _SCAN_S, bluez={"adapter": adapter.name}
        )
        return str(device.details["path"]) if device else None

    async def _converse(self, device: BLEDevice) -> None:
        inbox: asyncio.Queue[bytes] = asyncio.Queue()
        async with BleakClient(device, timeout=_STEP_S) as client:
            for uuid in (protocol.ALARM_UUID, protocol.STATUS_UUID):
                asking = client.start_notify(uuid, lambda _, data: inbox.put_nowait(bytes(data)))
                await asyncio.wait_for(asking, _STEP_S)
            log.info("connected to %s", device.address)
            self._complaint = ""
            self._receiver.connected()
            clock = asyncio.get_running_loop().time
            heard_s = clock()
            while client.is_connected and clock() - heard_s < SILENCE_S and not self._done():
                for answer in self._receiver.answers():
                    writing = client.write_gatt_char(protocol.COMMAND_UUID, answer, response=True)
                    await asyncio.wait_for(writing, _STEP_S)
                    self._receiver.arrived(answer)
                with suppress(asyncio.TimeoutError):
                    self._receiver.receive(await asyncio.wait_for(inbox.get(), 1))
                    heard_s = clock()
        self._complain("the connection was lost; connecting again")

    async def _hang_up(self) -> None:
        """BlueZ would keep the connection, or go on trying for one, after this process ends."""
        path, self._path = self._path, None
        if path:
            with suppress(LinkError):
                async with connect() as bluez:
                    adapter = await bluez.adapter(self._adapter)
                    if (peer := adapter.peers.get(path)) and not peer.bonded:
                        await bluez.forget(adapter, peer)  # Start the next attempt clean.
                    else:
                        await bluez.call(path, f"{DEVICE}.Disconnect")

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint and not self._done():
            self._complaint = complaint
            log.warning("%s", complaint)


def _is_advisor(uuids: Collection[str], name: str | None) -> bool:
    """After a discovery that was cut short, BlueZ lists no services, not even advertised ones."""
    return protocol.SERVICE_UUID in uuids if uuids else name == LOCAL_NAME


def _explain(error: Exception) -> str:
    if isinstance(error, LinkError):
        return str(error)
    return f"the connection failed ({str(error) or 'no answer'}): {_RETRY_REMEDY}"
