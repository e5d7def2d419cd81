"""Bonds, and a check of the set-up, for commands that run beside the device."""

import asyncio
import re
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from device_runtime.errors import InputError
from firmware_bridge.links.ble.bluez import Adapter, BluezError, Peer, connect

_OLDEST_MINOR = 66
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


def check_bluetooth(adapter: str | None = None) -> str | None:
    """None if the adapter is fit to advertise. Otherwise a line with the cause and the remedy."""
    try:
        found = asyncio.run(_look(adapter))
    except BluezError as error:
        return str(error)
    if not found.properties["Powered"]:
        return f"{found.name} is off: run: sudo rfkill unblock bluetooth && bluetoothctl power on"
    if not found.can_advertise:
        return f"{found.name} cannot advertise: use an adapter with Bluetooth 4.0 or later"
    # Unless its settings say otherwise, BlueZ gives its own version as the adapter's.
    bluez = re.fullmatch("usb:v1D6Bp0246d05([0-9A-F]{2})", found.properties.get("Modalias", ""))
    if bluez and (minor := int(bluez[1], 16)) < _OLDEST_MINOR:
        return f"BlueZ 5.{minor} may refuse encrypted subscriptions: install 5.66 or later"
    return None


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
