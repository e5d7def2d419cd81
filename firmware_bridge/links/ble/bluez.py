"""The little of BlueZ's D-Bus API that both ends use, with failures put in plain words."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from dbus_fast import BusType, DBusFastError, Message, MessageType, Variant, unpack_variants
from dbus_fast.aio import MessageBus

from firmware_bridge.links.link import LinkError

ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
ADVERTISING = "org.bluez.LEAdvertisingManager1"
_PROPERTIES = "org.freedesktop.DBus.Properties"
_CALL_S = 20
_MENDED_MINOR = 66
_WATCHED = {"Powered", "Pairable", "Connected", "Paired", "Bonded"}
_START = "install bluez, and run: sudo systemctl start bluetooth"
_UNBLOCK = "run: sudo rfkill unblock bluetooth"
_REMEDIES = {
    "ServiceUnknown": _START,
    "NameHasNoOwner": _START,
    "AccessDenied": "add this user to the bluetooth group",
    "Blocked": _UNBLOCK,
}


class BluezError(LinkError):
    """BlueZ refused a call."""


@dataclass(frozen=True)
class Peer:
    """Another device, as BlueZ knows it."""

    path: str
    properties: dict[str, Any]

    @property
    def address(self) -> str:
        return str(self.properties["Address"])

    @property
    def connected(self) -> bool:
        return bool(self.properties.get("Connected"))

    @property
    def bonded(self) -> bool:
        """Before 5.65, BlueZ did not tell a bond from a pairing that lasts one connection."""
        return bool(self.properties.get("Bonded", self.properties.get("Paired")))


@dataclass(frozen=True)
class Adapter:
    """An adapter and its peers at one moment."""

    path: str
    properties: dict[str, Any]
    can_advertise: bool
    peers: dict[str, Peer]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def encrypts_subscriptions(self) -> bool:
        """Before 5.66, BlueZ accepts a characteristic that asks for this, and refuses everybody.

        Unless its settings say otherwise, BlueZ gives its own version as the adapter's. One that
        does not is taken for old: the way round works on every version.
        """
        own = re.fullmatch("usb:v1D6Bp0246d05([0-9A-F]{2})", self.properties.get("Modalias", ""))
        return own is not None and int(own[1], 16) >= _MENDED_MINOR


class Bluez:
    """A connection to the Bluetooth daemon."""

    def __init__(self, bus: MessageBus) -> None:
        self.bus = bus
        self.restarted = False

    async def call(
        self,
        path: str,
        method: str,
        signature: str = "",
        *body: Any,
        remedy: str = "see: journalctl -u bluetooth",
    ) -> Any:
        """Call ``interface.Method``, and return its first result."""
        interface, _, member = method.rpartition(".")
        destination = interface if path == "/org/freedesktop/DBus" else "org.bluez"
        message = Message(destination, path, interface, member, signature=signature, body=[*body])
        try:
            reply = await asyncio.wait_for(self.bus.call(message), _CALL_S)
        except (asyncio.TimeoutError, DBusFastError, EOFError, OSError) as error:
            raise BluezError(f"{member} got no answer: {remedy}") from error
        if reply.message_type is MessageType.ERROR:
            name = (reply.error_name or "").rpartition(".")[2]
            remedy = _START if ".Spawn." in str(reply.error_name) else _REMEDIES.get(name, remedy)
            cause = " ".join(str(reply.body[0] if reply.body else name).split())
            cause = "BlueZ is not running" if remedy == _START else f"{member} failed ({cause})"
            raise BluezError(f"{cause}: {remedy}")
        return unpack_variants(reply.body[0]) if reply.body else None

    async def adapter(self, name: str | None) -> Adapter:
        """The adapter with this name, or the first."""
        objects = await self.call("/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
        paths = {p.rpartition("/")[2]: p for p in sorted(objects) if ADAPTER in objects[p]}
        if not paths:
            raise BluezError("there is no Bluetooth adapter: plug one in, or enable the board's")
        if name and name not in paths:
            raise BluezError(f"there is no Bluetooth adapter {name}: use {' or '.join(paths)}")
        path = paths[name or next(iter(paths))]
        peers = {
            child: Peer(child, interfaces[DEVICE])
            for child, interfaces in objects.items()
            if child.startswith(f"{path}/") and DEVICE in interfaces
        }
        return Adapter(path, objects[path][ADAPTER], ADVERTISING in objects[path], peers)

    async def powered_adapter(self, name: str | None) -> Adapter:
        adapter = await self.adapter(name)
        if not adapter.properties["Powered"]:
            await self.configure(adapter, "Powered", Variant("b", True), remedy=_UNBLOCK)
        return adapter

    async def configure(self, adapter: Adapter, name: str, value: Variant, **remedy: str) -> None:
        await self.call(adapter.path, f"{_PROPERTIES}.Set", "ssv", ADAPTER, name, value, **remedy)

    async def forget(self, adapter: Adapter, peer: Peer) -> None:
        """Disconnect a peer, and remove its bond."""
        await self.call(adapter.path, f"{ADAPTER}.RemoveDevice", "o", peer.path)

    async def watch(self, changed: Callable[[str, dict[str, Any]], None]) -> None:
        """Report a path and its new properties when power, a connection or a bond changes."""

        def handle(message: Message) -> None:
            if message.message_type is not MessageType.SIGNAL:
                return
            if message.member == "NameOwnerChanged" and message.body[0] == "org.bluez":
                self.restarted = True
                changed("/", {})
            elif message.member in ("InterfacesAdded", "InterfacesRemoved"):
                changed(message.body[0], {})
            elif message.member == "PropertiesChanged" and _WATCHED & message.body[1].keys():
                changed(message.path or "/", unpack_variants(message.body[1]))

        self.bus.add_message_handler(handle)
        for rule in (
            "sender='org.freedesktop.DBus',member='NameOwnerChanged',arg0='org.bluez'",
            "sender='org.bluez',interface='org.freedesktop.DBus.ObjectManager'",
            f"sender='org.bluez',member='PropertiesChanged',arg0='{ADAPTER}'",
            f"sender='org.bluez',member='PropertiesChanged',arg0='{DEVICE}'",
        ):
            await self.call(
                "/org/freedesktop/DBus", "org.freedesktop.DBus.AddMatch", "s", f"type=signal,{rule}"
            )


@asynccontextmanager
async def connect() -> AsyncIterator[Bluez]:
    """When this ends, BlueZ drops whatever was registered through it."""
    try:
        bus = await asyncio.wait_for(MessageBus(bus_type=BusType.SYSTEM).connect(), _CALL_S)
    except (asyncio.TimeoutError, DBusFastError, EOFError, OSError) as error:
        raise BluezError(f"cannot reach the system's D-Bus: {_START}") from error
    try:
        yield Bluez(bus)
    finally:
        bus.disconnect()
