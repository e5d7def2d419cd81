"""Who may pair, who may talk, and who is shown out."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbus_fast import Variant

from firmware_bridge.links.ble.bluez import DEVICE, Adapter, Bluez, BluezError

log = logging.getLogger(__name__)


class Doorkeeper:
    """Keeps the adapter's pairing state, and the peers that have proved their bond.

    Attributes:
        admitted: Paths of bonded peers that have used encryption on their present connection.
            BlueZ remembers a subscription by address, and would notify whoever claims that
            address before any key is checked. So nothing is sent while this is empty.
    """

    def __init__(self, bluez: Bluez, adapter: Adapter, window_s: Callable[[], float]) -> None:
        self.adapter = adapter
        self.admitted: set[str] = set()
        self._bluez, self._window_s = bluez, window_s
        self._strangers: set[str] = set()
        self._subscribed = False
        self._stale = True

    def changed(self, path: str, properties: dict[str, Any]) -> None:
        self._stale = True
        if properties.get("Connected") is False:
            self.admitted.discard(path)

    def subscribed(self) -> None:
        """BlueZ does not say who did, only that the link was encrypted."""
        self._subscribed = self._stale = True

    def may_pair(self, path: str) -> bool:
        """Asked even when the adapter is not pairable, which forbids only lasting keys."""
        self._strangers.add(path)
        self._stale = True
        return path.startswith(f"{self.adapter.path}/") and self._window_s() > 0

    async def admit(self, path: str) -> bool:
        """Whether this peer, whose link is encrypted, is also bonded."""
        if path not in self.admitted:
            peer = (await self._bluez.adapter(self.adapter.name)).peers.get(path)
            self._stale = True
            if peer is None or not (peer.bonded and peer.connected):
                self._strangers.add(path)
                return False
            self.admitted.add(path)
        return True

    async def tend(self) -> None:
        """Bring the adapter in line with the pairing window."""
        window_s = self._window_s()
        if self._stale or self.adapter.properties["Pairable"] != (window_s > 0):
            self._stale, subscribed, self._subscribed = False, self._subscribed, False
            before, self.adapter = self.adapter, await self._bluez.adapter(self.adapter.name)
            for path, peer in self.adapter.peers.items():
                if peer.bonded and not (path in before.peers and before.peers[path].bonded):
                    log.info("paired with %s", peer.address)
            present = [p.path for p in self.adapter.peers.values() if p.bonded and p.connected]
            if subscribed and len(present) == 1:
                self.admitted.update(present)
            self.admitted &= {path for path, peer in self.adapter.peers.items() if peer.bonded}
            if self.adapter.properties["Pairable"] != (window_s > 0):
                await self._set_pairable(window_s)
        if window_s <= 0:
            strangers, self._strangers = self._strangers, set()
            for path in strangers & self.adapter.peers.keys():
                if not self.adapter.peers[path].bonded:
                    await self._disconnect(path)

    async def leave(self) -> None:
        """Close the window, and hang up, so that phones notice at once."""
        with suppress(BluezError):
            await self._set_pairable(0)
        for path in list(self.admitted):
            await self._disconnect(path)

    async def _set_pairable(self, window_s: float) -> None:
        if window_s > 0:  # BlueZ then closes the window even if this process is killed.
            timeout = Variant("u", math.ceil(window_s))
            await self._bluez.configure(self.adapter, "PairableTimeout", timeout)
        await self._bluez.configure(self.adapter, "Pairable", Variant("b", window_s > 0))

    async def _disconnect(self, path: str) -> None:
        with suppress(BluezError):  # It may have gone already.
            await self._bluez.call(path, f"{DEVICE}.Disconnect")
