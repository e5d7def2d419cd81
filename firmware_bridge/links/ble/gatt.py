"""The objects that BlueZ reads to learn our service and our advertisement."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from dbus_fast import DBusError, PropertyAccess, unpack_variants
from dbus_fast.annotations import (
    DBusBool,
    DBusBytes,
    DBusDict,
    DBusObjectPath,
    DBusSignature,
    DBusStr,
)
from dbus_fast.service import ServiceInterface, dbus_method, dbus_property

from firmware_bridge.links.ble.bluez import ADVERTISING, Adapter, Bluez, BluezError
from firmware_bridge.wire.protocol import SERVICE_UUID

APPLICATION_PATH = "/org/seizure_advisor/gatt"
SERVICE_PATH = f"{APPLICATION_PATH}/service"
_ADVERTISEMENT_PATH = "/org/seizure_advisor/advertisement"
# Anyone nearby can read the name, so it does not say what the wearer has.
LOCAL_NAME = "Advisor"

_ADVERTISING_REMEDY = (
    "stop other programs that advertise; on a Raspberry Pi, if journalctl -u bluetooth says "
    "'Invalid Parameters', change the kernel or update BlueZ to 5.87"
)
_Strings = Annotated[list[str], DBusSignature("as")]
_READ = PropertyAccess.READ


class Service(ServiceInterface):
    def __init__(self) -> None:
        super().__init__("org.bluez.GattService1")

    @dbus_property(_READ)
    def UUID(self) -> DBusStr:
        return SERVICE_UUID

    @dbus_property(_READ)
    def Primary(self) -> DBusBool:
        return True


class Characteristic(ServiceInterface):
    """BlueZ enforces the ``flags``. Reads and writes must then pass ``admit``, given the peer."""

    def __init__(
        self,
        uuid: str,
        flags: list[str],
        admit: Callable[[str], Awaitable[bool]],
        *,
        read: Callable[[], bytes] = bytes,
        write: Callable[[bytes], object] = bool,
        subscribed: Callable[[], None] = lambda: None,
        confirmed: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__("org.bluez.GattCharacteristic1")
        self._uuid, self._flags, self._admit = uuid, flags, admit
        self._read, self._write = read, write
        self._subscribed, self._confirmed = subscribed, confirmed
        self._value = b""

    def send(self, data: bytes) -> None:
        """Notify or indicate it to every subscriber."""
        self._value = data
        self.emit_properties_changed({"Value": data})

    @dbus_property(_READ)
    def UUID(self) -> DBusStr:
        return self._uuid

    @dbus_property(_READ)
    def Service(self) -> DBusObjectPath:
        return SERVICE_PATH

    @dbus_property(_READ)
    def Flags(self) -> _Strings:
        return self._flags

    @dbus_property(_READ)
    def Value(self) -> DBusBytes:
        return self._value

    @dbus_method()
    async def ReadValue(self, options: DBusDict) -> DBusBytes:
        offset = (await self._check(options)).get("offset", 0)
        return self._read()[offset:]

    @dbus_method()
    async def WriteValue(self, value: DBusBytes, options: DBusDict) -> None:
        await self._check(options)
        if not self._write(bytes(value)):
            raise DBusError("org.bluez.Error.NotSupported", "not a command of this version")

    @dbus_method()
    def StartNotify(self) -> None:
        self._subscribed()

    @dbus_method()
    def StopNotify(self) -> None:
        """BlueZ keeps the list of subscribers."""

    @dbus_method()
    def Confirm(self) -> None:
        self._confirmed()

    async def _check(self, options: DBusDict) -> dict[str, Any]:
        values: dict[str, Any] = unpack_variants(options)
        if not await self._admit(values.get("device", "")):
            raise DBusError("org.bluez.Error.NotAuthorized", "pair first")
        return values


class Advertisement(ServiceInterface):
    """``released`` turns true if BlueZ withdraws it."""

    def __init__(self, bluez: Bluez, adapter: Adapter) -> None:
        super().__init__("org.bluez.LEAdvertisement1")
        self.released = False
        self._bluez, self._adapter = bluez, adapter
        bluez.bus.export(_ADVERTISEMENT_PATH, self)

    async def start(self) -> None:
        if not self._adapter.can_advertise:
            raise BluezError(f"{self._adapter.name} cannot advertise: use Bluetooth 4.0 or later")
        await self._bluez.call(
            self._adapter.path,
            f"{ADVERTISING}.RegisterAdvertisement",
            *("oa{sv}", _ADVERTISEMENT_PATH, {}),
            remedy=_ADVERTISING_REMEDY,
        )

    async def stop(self) -> None:
        method = f"{ADVERTISING}.UnregisterAdvertisement"
        await self._bluez.call(self._adapter.path, method, "o", _ADVERTISEMENT_PATH)

    @dbus_property(_READ)
    def Type(self) -> DBusStr:
        return "peripheral"

    @dbus_property(_READ)
    def ServiceUUIDs(self) -> _Strings:
        return [SERVICE_UUID]

    @dbus_property(_READ)
    def LocalName(self) -> DBusStr:
        return LOCAL_NAME

    @dbus_property(_READ)
    def Discoverable(self) -> DBusBool:
        return True

    @dbus_method()
    def Release(self) -> None:
        self.released = True
