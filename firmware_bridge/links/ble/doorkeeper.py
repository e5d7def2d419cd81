"""Who may pair, who may talk, and who is shown out."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dbus_fast import Variant

from firmware_bridge.links.ble.bluez import DEVICE, Adapter, Bluez, BluezError

_PROVE_S = 10.0
"""How long a bonded peer may keep the others waiting before it uses its key."""

log = logging.getLogger(__name__)


class Doorkeeper:
    """Keeps the adapter's pairing state, and the peers that have proved their bond.

    Where BlueZ cannot demand encryption of a subscriber, anybody may subscribe, and BlueZ notifies
    them all. Then nothing is sent while any peer is connected that has not been admitted, and
    such a peer is shown out.

    Attributes:
        admitted: Paths of bonded peers that have used encryption on their present connection.
            BlueZ remembers a subscription by address, and would notify whoever claims that
            address before any key is checked. So nothing is sent while this is empty.
    """

    def __init__(
        self,
        bluez: Bluez,
        adapter: Adapter,
        window_s: Callable[[], float],
        clock: Callable[[], float],
    ) -> None:
        self.adapter = adapter
        self.admitted: set[str] = set()
        self._bluez, self._window_s, self._clock = bluez, window_s, clock
        self._anyone_subscribes = not adapter.encrypts_subscriptions
        self._unproven_since_s: dict[str, float] = {}
        self._free_s = clock()
        self._strangers: set[str] = set()
        self._subscribed = False
        self._stale = True

    @property
    def may_send(self) -> bool:
        return bool(self.admitted) and self._unproven_since_s.keys() <= self.admitted

    @property
    def silenced_s(self) -> float:
        """How long those who were admitted have been kept waiting by one who was not."""
        return self._clock() - self._free_s

    async def may_still_send(self) -> bool:
        """Ask BlueZ afresh: it announces a connection late, and now and then not at all."""
        if self._anyone_subscribes:
            self._note_unproven(await self._bluez.adapter(self.adapter.name))
        return self.may_send

    def changed(self, path: str, properties: dict[str, Any]) -> None:
        self._stale = True
        if properties.get("Connected") is False:
            self.admitted.discard(path)
            self._unproven_since_s.pop(path, None)

    def subscribed(self) -> None:
        """BlueZ does not say who did, and at most that the link was encrypted."""
        self._subscribed, self._stale = not self._anyone_subscribes, True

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

    async def tend(self, *, urgent: bool = False) -> None:
        """Bring the adapter in line with the pairing window. ``urgent``: an alarm stands."""
        window_s = self._window_s()
        self._stale |= bool(self._unproven_since_s)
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
            if self._anyone_subscribes:
                self._note_unproven(self.adapter)
            if self.adapter.properties["Pairable"] != (window_s > 0):
                await self._set_pairable(window_s)
        if self.may_send or not self.admitted:
            self._free_s = self._clock()
        # A newcomer may take its time to pair, unless that keeps an alarm from a phone.
        for path in self._unwelcome(pairing=window_s > 0 and not (urgent and self.admitted)):
            await self._disconnect(path)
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

    def _note_unproven(self, adapter: Adapter) -> None:
        self._unproven_since_s = {
            path: self._unproven_since_s.get(path, self._clock())
            for path, peer in adapter.peers.items()
            if peer.connected and path not in self.admitted
        }

    def _unwelcome(self, *, pairing: bool) -> list[str]:
        """A bonded address proves nothing, since anybody can claim it."""
        bonded = {path for path, peer in self.adapter.peers.items() if peer.bonded}
        late_s = self._clock() - _PROVE_S
        return [
            path
            for path, since_s in self._unproven_since_s.items()
            if not pairing
            and path not in self.admitted
            and (path not in bonded or (self.admitted and since_s <= late_s))
        ]

    async def _set_pairable(self, window_s: float) -> None:
        if window_s > 0:  # BlueZ then closes the window even if this process is killed.
            timeout = Variant("u", math.ceil(window_s))
            await self._bluez.configure(self.adapter, "PairableTimeout", timeout)
        await self._bluez.configure(self.adapter, "Pairable", Variant("b", window_s > 0))

    async def _disconnect(self, path: str) -> None:
        with suppress(BluezError):  # It may have gone already.
            await self._bluez.call(path, f"{DEVICE}.Disconnect")
