"""Loopback stand-ins for ntfy, Pushover and Healthchecks, and for OpenSeizureDetector's app.

Each enforces the rules that its service documents, and answers with that service's errors.
``breaches`` collects what a well-behaved client would never have done.
"""

import json
import random
import re
import socket
import string
import threading
import time
from collections import defaultdict, deque
from contextlib import suppress
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

DAY_S = 86_400
APP_TOKEN, USER_KEY = "a1" * 15, "u2" * 15
_LETTERS = string.ascii_letters + string.digits


class StandIn:
    """``harm`` is what happens to each request, or a function that chooses it:

    a status; ``hang``; ``drip`` (a reply that never ends); ``flood``; ``cut`` before the request
    is acted on; ``lose`` the reply after it was; ``portal`` (a hotel's page); ``redirect``.
    """

    def __init__(self, clock=time.monotonic, tls=None):
        self.clock, self.harm, self.location = clock, None, ""
        self.requests, self.breaches = deque(maxlen=5000), []
        self.lock, self._rng, self._tls, self._held = threading.RLock(), random.Random(0), tls, []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.url = f"https://localhost:{self.port}" if tls else f"http://127.0.0.1:{self.port}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        for connection in (self._server, *self._held):
            connection.close()

    def new_id(self, length):
        return "".join(self._rng.choices(_LETTERS, k=length))

    def _serve(self):
        while True:
            try:
                connection, _ = self._server.accept()
            except OSError:
                return
            with suppress(OSError):
                if self._tls:
                    connection = self._tls.wrap_socket(connection, server_side=True)
                self._converse(connection)
            if connection not in self._held:
                connection.close()

    def _converse(self, connection):
        with connection.makefile("rb") as stream:
            if not (line := stream.readline()):
                return
            method, target, _ = line.decode().split()
            lines = (line.decode().partition(":") for line in iter(stream.readline, b"\r\n"))
            headers = {name.lower(): value.strip() for name, _, value in lines}
            body = stream.read(int(headers.get("content-length", 0)))
        path, _, query = target.partition("?")
        request = SimpleNamespace(
            method=method, path=path, query=dict(parse_qsl(query)), headers=headers, body=body
        )
        request.at_s = self.clock()
        self.requests.append(request)
        harm = self.harm() if callable(self.harm) else self.harm
        if harm in (None, "lose"):
            with self.lock:
                status, reply = self.handle(request)
        if harm in ("hang", "drip", "flood"):
            self._held.append(connection)
            if harm != "hang":
                threading.Thread(target=_babble, args=(connection, harm), daemon=True).start()
            return
        if harm in ("cut", "lose"):
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 90\r\n\r\n{")
            return
        if harm:  # It echoes the request, secrets and all, as some proxies' error pages do.
            status = {"portal": 200, "redirect": 307}.get(harm, harm)
            reply = f"<html>{target} {headers} {body}</html>"
        data = (reply if isinstance(reply, str) else json.dumps(reply) + "\n").encode()
        head = f"HTTP/1.1 {status} X\r\nLocation: {self.location}\r\nContent-Length: {len(data)}"
        connection.sendall(f"{head}\r\n\r\n".encode() + data)


def _babble(connection, harm):
    with suppress(OSError):
        connection.sendall(b"HTTP/1.1 200 OK\r\n" + (b"\r\n" if harm == "flood" else b"X: "))
        while True:
            connection.sendall(b"x" * (1 << 16 if harm == "flood" else 1))
            time.sleep(0.01)


class Ntfy(StandIn):
    """The public server's limits: 250 messages a day, and 60 requests and then one in 10 s."""

    def __init__(self, *args, token=None, daily=250, **options):
        self.token, self.daily, self.topics = token, daily, defaultdict(list)
        self.published = defaultdict(int)
        self._rested_s = 0.0
        super().__init__(*args, **options)

    def press(self, message):
        """Tap a message's button, as the app would: with only what the message holds."""
        (action,) = message["actions"]
        assert action["url"].startswith(self.url)
        headers = {name.lower(): value for name, value in action.get("headers", {}).items()}
        return self.post(urlsplit(action["url"]).path[1:], action["body"], headers)

    def post(self, topic, text, headers=None):
        with self.lock:
            return self._publish({"topic": topic, "message": text}, headers or {})[0]

    def handle(self, request):
        rested_s = max(self._rested_s, self.clock()) + 10
        if rested_s - self.clock() > 600:
            self.breaches.append("too many requests")
            return _ntfy_error(42901, "limit reached: too many requests")
        self._rested_s = rested_s
        if (request.method, request.path) == ("POST", "/"):
            try:
                return self._publish(json.loads(request.body), request.headers)
            except ValueError:
                return _ntfy_error(40024, "invalid request: request body must be valid JSON")
        match = re.fullmatch(r"/([\w-]{1,64})/json", request.path)
        if not match or request.method != "GET" or request.query.get("poll") != "1":
            return _ntfy_error(40401, "page not found")
        if refusal := self._refusal(request.headers, may_be_anonymous=False):
            return refusal
        since = request.query.get("since", "all")
        if not re.fullmatch(r"all|[A-Za-z0-9]{12}", since):
            return _ntfy_error(40008, "invalid since parameter")
        later = []
        for message in reversed(self.topics[match[1]]):
            if message["id"] == since or self.clock() - message["time"] > DAY_S / 2:
                break
            later.append(json.dumps(message) + "\n")
        return 200, "".join(reversed(later))

    def _publish(self, message, headers):
        topic, actions = message.get("topic", ""), message.get("actions", [])
        if refusal := self._refusal(headers, may_be_anonymous=topic.endswith("-ack")):
            return refusal
        if not re.fullmatch(r"[\w-]{1,64}", topic):
            return _ntfy_error(40009, "invalid request: topic invalid")
        if message.get("priority", 3) not in range(1, 6):
            return _ntfy_error(40007, "invalid priority parameter")
        if len(actions) > 3 or not all({"action", "label", "url"} <= set(a) for a in actions):
            return _ntfy_error(40018, "invalid request: actions invalid")
        if len(message["message"].encode()) > 4096:
            return _ntfy_error(41303, "JSON body too large")
        if self.published[day := self.clock() // DAY_S] >= self.daily:
            return _ntfy_error(42908, "limit reached: daily message quota reached")
        self.published[day] += 1
        stored = {"id": self.new_id(12), "time": int(self.clock()), "event": "message"} | message
        self.topics[topic].append(stored)
        return 200, stored

    def _refusal(self, headers, may_be_anonymous):
        given = headers.get("authorization")
        if given and given != f"Bearer {self.token}":
            return _ntfy_error(40101, "unauthorized")
        if self.token and not given and not may_be_anonymous:
            return _ntfy_error(40301, "forbidden")
        return None


def _ntfy_error(code, words):
    return code // 100, {"code": code, "http": code // 100, "error": words}


class Pushover(StandIn):
    def __init__(self, *args, monthly=10_000, **options):
        self.left, self.messages, self._receipts = monthly, [], {}
        self._tagged, self._polled_s = defaultdict(list), -1e9
        super().__init__(*args, **options)

    def ringing(self, among=None):
        """The emergency messages that the phone is still repeating."""
        return [
            message
            for message in (self.messages if among is None else among)
            if self.clock() < message.get("until_s", 0) and not message["acknowledged"]
        ]

    def handle(self, request):
        form = request.query | dict(parse_qsl(request.body.decode()))
        if request.body and "x-www-form-urlencoded" not in request.headers["content-type"]:
            form = {}
        if form.get("token") != APP_TOKEN:
            return _pushover_error(400, "application token is invalid")
        route = f"{request.method} {request.path}"
        if match := re.fullmatch(r"GET /1/receipts/(\w{30})\.json", route):
            if self.clock() - self._polled_s < 5:
                self.breaches.append("receipts were polled within 5 s")
            self._polled_s = self.clock()
            if not (message := self._receipts.get(match[1])):
                return _pushover_error(404, "receipt not found; may be invalid or expired")
            expired = int(self.clock() >= message["until_s"])
            return 200, {"status": 1, "acknowledged": message["acknowledged"], "expired": expired}
        if match := re.fullmatch(r"POST /1/receipts/cancel_by_tag/(\w+)\.json", route):
            for message in (cancelled := self._tagged.pop(match[1], [])):
                message["until_s"] = min(message["until_s"], self.clock())
            return 200, {"status": 1, "canceled": len(cancelled)}
        if route not in ("POST /1/messages.json", "POST /1/users/validate.json"):
            return _pushover_error(404, "not found")
        if form.get("user") != USER_KEY:
            return _pushover_error(400, "user identifier is invalid")
        return self._message(form) if "messages" in route else (200, {"status": 1})

    def _message(self, form):
        if not 0 < len(form.get("message", "")) <= 1024 or len(form.get("title", "")) > 250:
            return _pushover_error(400, "message is invalid")
        message = form | {"priority": int(form.get("priority", 0)), "acknowledged": 0}
        retry, expire = int(form.get("retry", 0)), int(form.get("expire", 0))
        if message["priority"] == 2 and not (retry >= 30 and 0 < expire <= 10_800):
            return _pushover_error(400, "retry and expire must be supplied with priority=2")
        if self.left <= 0:
            return _pushover_error(429, "application is over its quota")
        self.left -= 1
        self.messages.append(message)
        if message["priority"] < 2:
            return 200, {"status": 1}
        message["until_s"] = self.clock() + min(expire, 50 * retry)
        self._receipts[receipt := self.new_id(30)] = message
        for tag in form.get("tags", "").split(","):
            self._tagged[tag].append(message)
        return 200, {"status": 1, "receipt": receipt}


def _pushover_error(status, words):
    return status, {"status": 0, "errors": [words]}


class Healthchecks(StandIn):
    CHECK = "/5bf66975-d4c7-4bf5-bcc8-b8d8a82ea278"

    def __init__(self, *args, **options):
        self.pings_s = []
        super().__init__(*args, **options)

    def handle(self, request):
        if request.path != self.CHECK:
            return 200, "OK (not found)"
        if sum(self.clock() - at_s < 60 for at_s in self.pings_s[-5:]) == 5:
            self.breaches.append("over five pings a minute")
            return 200, "OK (rate limited)"
        self.pings_s.append(self.clock())
        return 200, "OK"


_OSD_FIELDS = {
    (int, float): """alarmState maxVal maxFreq specPower roiPower batteryPc phoneBatteryPc sdMode
        sampleFreq analysisPeriod alarmFreqMin alarmFreqMax alarmThresh alarmRatioThresh hrThreshMin
        hrThreshMax hr adaptiveHrAv averageHrAv o2SatThreshMin o2Sat pSeizure osdAlgState
        flapAlgState fallAlgState hrAlgState cnnAlgState mlNumModels""",
    (bool,): """watchConnected watchAppRunning haveSettings hrAlarmActive hrAlarmStanding
        o2SatAlarmActive o2SatAlarmStanding cnnAlarmActive OsdAlarmActive FlapAlarmActive
        CnnAlarmActive""",
    (str,): "alarmPhrase alarmCause",
    (list,): "mlModelNames mlModelProbs mlModelStates mlModelActive simpleSpec",
}


def osd_app(port, path="/data"):
    """What the app makes of a reply: it reads once, 2,048 characters, and needs every field."""
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: advisor\r\n\r\n".encode())
        head, _, body = connection.recv(1 << 16).decode().partition("\r\n\r\n")
    if not head.startswith("HTTP/1.1 200"):
        return None
    data = json.loads(body[:2048])
    for types, names in _OSD_FIELDS.items() if path == "/data" else ():
        assert all(type(data[name]) in types for name in names.split())
    return data
