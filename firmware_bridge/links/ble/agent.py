"""Answers BlueZ's question of whether a peer may pair."""

from collections.abc import Callable

from dbus_fast import DBusError
from dbus_fast.annotations import DBusObjectPath, DBusStr, DBusUInt32
from dbus_fast.service import ServiceInterface, dbus_method

from firmware_bridge.links.ble.bluez import Bluez

_PATH = "/org/seizure_advisor/agent"
_REJECTED = "org.bluez.Error.Rejected"


class Agent(ServiceInterface):
    """Pairs by Just Works, with the peers whose paths ``allows`` accepts."""

    def __init__(self, allows: Callable[[str], bool]) -> None:
        super().__init__("org.bluez.Agent1")
        self._allows = allows

    async def register(self, bluez: Bluez, *, default: bool) -> None:
        """Only the default agent is asked about a pairing that the peer begins."""
        bluez.bus.export(_PATH, self)
        manager = "org.bluez.AgentManager1"
        await bluez.call("/org/bluez", f"{manager}.RegisterAgent", "os", _PATH, "NoInputNoOutput")
        if default:
            await bluez.call("/org/bluez", f"{manager}.RequestDefaultAgent", "o", _PATH)

    @dbus_method()
    def RequestAuthorization(self, device: DBusObjectPath) -> None:
        self._decide(device)

    @dbus_method()
    def RequestConfirmation(self, device: DBusObjectPath, passkey: DBusUInt32) -> None:
        self._decide(device)

    @dbus_method()
    def AuthorizeService(self, device: DBusObjectPath, uuid: DBusStr) -> None:
        raise DBusError(_REJECTED, "a bond is for alarms, not for audio or keyboards")

    @dbus_method()
    def Cancel(self) -> None:
        """No question is ever left open."""

    @dbus_method()
    def Release(self) -> None:
        """BlueZ is stopping, which shows when its name leaves the bus."""

    def _decide(self, device: str) -> None:
        if not self._allows(device):
            raise DBusError(_REJECTED, "the pairing window is closed")
