"""Serves the state to OpenSeizureDetector's Android app, as its "network data source".

Anyone on the network can ask, so the reply holds the state and nothing else. `http.server` would
load TLS, at 10 MB, and give each idle caller a thread.
"""

import json
import math
import select
import socket
from contextlib import suppress

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import Link, LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.wire.protocol import Acknowledge

_STATES = {"OK": 0, "ALARM": 2, "FAULT": 4, "MUTE": 6}
_ABSENT_S = 30
_TICK_S = 0.25
_PATIENCE_S = 5
_MAX_CALLERS = 16
_MAX_REQUEST_BYTES = 4096

# The app rejects a reply that lacks any of these.
_ZEROS = """maxVal maxFreq roiPower batteryPc phoneBatteryPc sdMode sampleFreq analysisPeriod
    alarmFreqMin alarmFreqMax alarmThresh alarmRatioThresh hrThreshMin hrThreshMax adaptiveHrAv
    averageHrAv o2SatThreshMin pSeizure osdAlgState flapAlgState fallAlgState hrAlgState
    cnnAlgState mlNumModels"""
_FALSE = """hrAlarmActive hrAlarmStanding o2SatAlarmActive o2SatAlarmStanding cnnAlarmActive
    OsdAlarmActive FlapAlarmActive CnnAlarmActive"""
_EMPTY = "mlModelNames mlModelProbs mlModelStates mlModelActive simpleSpec"
_PADDING: dict[str, object] = {
    **{"specPower": 1, "hr": -1, "o2Sat": -1},
    **dict.fromkeys(("watchConnected", "watchAppRunning", "haveSettings"), True),
    **dict.fromkeys(_ZEROS.split(), 0),
    **dict.fromkeys(_FALSE.split(), False),
    **dict.fromkeys(_EMPTY.split(), ()),
}


class OsdLink(Link):
    """An alarm outranks a fault, because the app stops its alarm when it sees one."""

    def __init__(self, spec: LinkSpec, hub: Hub) -> None:
        super().__init__(spec, hub)
        self.can_answer = spec.accepts
        self._asked_s = -math.inf
        self._shown: set[int] = set()

    def has_sent(self, key: int) -> bool:
        return key in self._shown

    def delivered(self) -> bool:
        if self.can_answer:
            return super().delivered()
        keys = {notice.key for notice in self.escalation.calling()}
        return keys <= self._shown and not self.escalation.delayed()

    def serve(self) -> None:
        callers: dict[socket.socket, tuple[float, bytes]] = {}
        with self._listen() as server:
            try:
                while not self.closing.is_set():
                    present = self.hub.clock() - self._asked_s < _ABSENT_S
                    self.state = ("connected", "") if present else ("waiting", "no app has asked")
                    self._turn(server, callers)
            finally:
                for caller in callers:
                    caller.close()

    def _listen(self) -> socket.socket:
        host, port = self.spec.address
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            server = socket.create_server((host, port), family=family)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"{self.spec} cannot listen ({getattr(error, 'strerror', error)}): "
                "give an address of this device, or 0.0.0.0, and a port that is free"
            ) from error
        server.setblocking(False)
        return server

    def _turn(
        self, server: socket.socket, callers: dict[socket.socket, tuple[float, bytes]]
    ) -> None:
        readable, _, _ = select.select([server, *callers], [], [], _TICK_S)
        now_s = self.hub.clock()
        for caller, (since_s, request) in list(callers.items()):
            waiting = now_s - since_s < _PATIENCE_S
            if caller in readable:
                waiting = False
                with suppress(OSError):
                    request += (more := caller.recv(_MAX_REQUEST_BYTES))
                    if b"\r\n\r\n" in request or b"\n\n" in request:
                        # In one piece, since the app reads only once.
                        caller.sendall(self._reply(request))
                    elif more and len(request) < _MAX_REQUEST_BYTES:
                        waiting, callers[caller] = now_s - since_s < _PATIENCE_S, (since_s, request)
            if not waiting:
                del callers[caller]
                caller.close()
        if server in readable:
            with suppress(BlockingIOError, ConnectionError):
                caller, _ = server.accept()
                caller.setblocking(False)
                callers[caller] = now_s, b""
            if len(callers) > _MAX_CALLERS:  # Idle callers must not keep the app out.
                del callers[oldest := next(iter(callers))]
                oldest.close()

    def _reply(self, request: bytes) -> bytes:
        method, _, rest = request.partition(b" ")
        path = rest.partition(b" ")[0].partition(b"?")[0]
        status, body = "200 OK", "{}"
        if (method, path) == (b"GET", b"/data"):
            body = json.dumps(self._data(), separators=(",", ":"))
        elif (method, path) == (b"GET", b"/acceptalarm"):
            self._accept()
        else:
            status = "404 Not Found"
        head = f"HTTP/1.1 {status}\r\nContent-Type: application/json\r\nConnection: close\r\n"
        return (
            f"{head}Cache-Control: no-store\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )

    def _data(self) -> dict[str, object]:
        with self.hub.lock:
            self._asked_s = self.hub.clock()
            calling = {notice.key for notice in self.escalation.calling()}
            self._shown = self._shown & self.hub.outbox.entries.keys() | calling
            if calling:
                phrase = "ALARM"
            elif self.escalation.calls_for_blindness():
                phrase = "FAULT"
            else:
                phrase = "MUTE" if self.hub.muted() or self.hub.outbox.headset_off else "OK"
            # Not its fault state: a night without internet would sound like a blind device.
            cause = "Another alarm link has failed" if self.hub.broken_since_s else ""
        return {
            "alarmState": _STATES[phrase],
            "alarmPhrase": phrase,
            "alarmCause": cause,
        } | _PADDING

    def _accept(self) -> None:
        """The app's timer sends this too, with nobody there."""
        for notice in self.escalation.calling() if self.can_answer else ():
            if notice.key in self._shown:
                self.hub.obey(Acknowledge(notice.key), self.spec.name)
