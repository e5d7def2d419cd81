"""Bonds, and a check of the set-up, for commands that run beside the device."""

import asyncio
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from device_runtime.errors import InputError
from firmware_bridge.links.ble.bluez import Adapter, BluezError, Peer, connect
from firmware_bridge.links.ble.gatt import Advertisement

_T = TypeVar("_T")


@dataclass(frozen=True)
class Bond:
    """A paired device. It chose its own ``name``, so treat that as untrusted text."""

    address: str
    name: str
    connected: bool


def list_bonds(adapter: str | None = None) -> list[Bond]:
    """Every device that is paired with the adapter."""
    return [_bond(peer) for peer in _run(_look(adapter)).peers.values() if peer.bonded]


def remove_bonds(address: str | None, adapter: str | None = None) -> list[Bond]:
    """Remove the bond with this address or, given None, every bond. Returns what was removed."""
    return _run(_remove(address, adapter))


def try_advertising(adapter: str | None = None) -> Adapter:
    """Advertise for a moment, as the device does. Raises `InputError` with the remedy."""
    return _run(_advertise(adapter))


async def _advertise(name: str | None) -> Adapter:
    async with connect() as bluez:
        adapter = await bluez.powered_adapter(name)
        advertisement = Advertisement(bluez, adapter)
        await advertisement.start()
        await advertisement.stop()
        return adapter


async def _look(name: str | None) -> Adapter:
    async with connect() as bluez:
        return await bluez.adapter(name)


async def _remove(address: str | None, name: str | None) -> list[Bond]:
    async with connect() as bluez:
        adapter = await bluez.adapter(name)
        bonded = [peer for peer in adapter.peers.values() if peer.bonded]
        chosen = [peer for peer in bonded if address is None or peer.address == address.upper()]
        if address is not None and not chosen:
            known = ", ".join(peer.address for peer in bonded) or "none"
            raise InputError(f"{address!r} is not paired: the paired addresses are {known}")
        for peer in chosen:
            await bluez.forget(adapter, peer)
        return [_bond(peer) for peer in chosen]


def _bond(peer: Peer) -> Bond:
    return Bond(peer.address, peer.properties.get("Name", ""), peer.connected)


def _run(work: Coroutine[Any, Any, _T]) -> _T:
    try:
        return asyncio.run(work)
    except BluezError as error:
        raise InputError(str(error)) from error
