"""Publishes to an ntfy topic. The button posts a secret to a second topic, which is read here."""

import hmac
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.delivery.outbox import Announcement
from firmware_bridge.links.addresses import ANSWER_SUFFIX
from firmware_bridge.links.link import LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.links.web import client
from firmware_bridge.links.web.messages import Message
from firmware_bridge.links.web.push import DAY_S, PushLink
from firmware_bridge.links.web.service import Errand, RefusedError, check_status
from firmware_bridge.wire.protocol import Acknowledge, Notice

# Of the public server's 250 messages a day. The rest is kept for each alarm's first message.
SPARE_MESSAGES = 150
_THRIFT_MESSAGES = 100
_DAILY_LIMIT = b"42908"
# The server allows a burst of 60 requests. Looking for answers may use half, then one in 10 s.
_BURST = 30
_REQUEST_S = 10
_POLL_S = 2
_CHECK_S = 120
_STYLES = {"alarm": (5, "rotating_light"), "warning": (3, "warning"), "news": (2, "ok")}


class _Allowance(Struct):
    """The server counts by address, so all of a device's ntfy links share this."""

    published_s: list[int] = []
    rested_s: float = 0.0
    """When the burst will have been made good."""


class _Event(Struct):
    id: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
    event: str
    message: str = ""


class NtfyLink(PushLink):
    def __init__(self, spec: LinkSpec, hub: Hub, secrets: Path | None) -> None:
        super().__init__(spec, hub, secrets)
        self._allowance = hub.outbox.memo("ntfy", _Allowance)
        self._since = "all"
        self._polled_s = -math.inf

    def publish(self, message: Message, notice: Notice | None) -> None:
        server, _, topic = self.secrets.url.rpartition("/")
        priority, tag = _STYLES[message.level]
        body: dict[str, Any] = {"topic": topic, "title": message.title, "message": message.text}
        body |= {"priority": priority, "tags": [tag]}
        if notice and (entry := self.hub.outbox.entries.get(notice.key)):
            # Every subscriber can read the button, so it never carries the device's own token.
            button = {"action": "http", "label": "Acknowledge", "method": "POST", "clear": True}
            target = {"url": self.secrets.url + ANSWER_SUFFIX, "body": self._answer(entry)}
            body["actions"] = [button | target | {"headers": _bearer(self.secrets.answer_token)}]
        try:
            reply = self._request(f"{server}/", msgspec.json.encode(body))
        except client.ReplyLostError:
            self._spend()
            raise
        if reply.status == 429 and _DAILY_LIMIT in reply.body:
            raise RefusedError("the day's quota is spent: wait for it, or add another link")
        check_status(reply, "check the address, and that the token may write to the topic")
        _events(reply.body.splitlines() or [b""])
        self._spend()

    def repeat_s(self, notice: Notice) -> float:
        if (used := self._used()) >= _THRIFT_MESSAGES:
            return 300 if used < SPARE_MESSAGES else math.inf
        entry = self.hub.outbox.entries[notice.key]
        delay_s = 0 if entry.urgent else self.escalation.delay_s
        return 30 if entry.waited(self.hub.clock()) - delay_s < 130 else 120

    def has_spare_quota(self) -> bool:
        return self._used() < SPARE_MESSAGES

    def follow_ups(self, calling: list[Notice]) -> Iterator[Errand]:
        quiet_s = self.hub.clock() - self._polled_s
        affordable = self._allowance.rested_s - self.elapsed_s() <= _BURST * _REQUEST_S
        eager = affordable and quiet_s >= _POLL_S and (self.in_doubt or bool(self._awaited()))
        if eager or quiet_s >= _CHECK_S or (calling and quiet_s >= 3 * _REQUEST_S):
            yield Errand("answers", self._read_answers)

    def _awaited(self) -> list[Announcement]:
        now_s, sounds = self.hub.clock(), self.hub.outbox.sounds
        return [e for e in self.escalation.entries() if e.stands(now_s) and sounds(e)]

    def _read_answers(self) -> None:
        reply = self._request(f"{self.secrets.url}{ANSWER_SUFFIX}/json?poll=1&since={self._since}")
        check_status(reply, f"check the address, and that the token may read TOPIC{ANSWER_SUFFIX}")
        lines = reply.body.splitlines()
        events = _events(lines[:-1] if len(reply.body) == client.MAX_BODY_BYTES else lines)
        answers = [event for event in events if event.event == "message"]
        self._polled_s = self.hub.clock()
        if not answers:
            return
        self._since, said = answers[-1].id, {answer.message for answer in answers}
        with self.hub.lock:
            for entry in self.escalation.entries():
                if not entry.acknowledged and self._answer(entry) in said:
                    self.hub.obey(Acknowledge(entry.key), self.spec.name)

    def _answer(self, entry: Announcement) -> str:
        """Made of the stored salt and the secret address, so that the journal holds no answer."""
        key = f"{self.secrets.url} {self.secrets.token}".encode()
        return hmac.digest(key, f"{entry.key} {entry.salt}".encode(), "sha256")[:16].hex()

    def _request(self, url: str, body: bytes | None = None) -> client.Reply:
        with self.hub.lock:
            allowance, elapsed_s = self._allowance, self.elapsed_s()
            rested_s = max(allowance.rested_s, elapsed_s) + _REQUEST_S
            allowance.rested_s = min(rested_s, elapsed_s + 2 * _BURST * _REQUEST_S)
        return client.request(url, body, _bearer(self.secrets.token))

    def _spend(self) -> None:
        with self.hub.lock:
            published_s = self._allowance.published_s
            published_s.append(math.ceil(self.elapsed_s()))
            del published_s[:-SPARE_MESSAGES]

    def _used(self) -> int:
        """Over any 24 hours, since the device may not know when the server's day ends."""
        published_s, elapsed_s = self._allowance.published_s, self.elapsed_s()
        while published_s and elapsed_s - published_s[0] > DAY_S:
            del published_s[0]
        return len(published_s)


def _bearer(token: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {token}"} if token else {}


def _events(lines: list[bytes]) -> list[_Event]:
    try:
        return [msgspec.json.decode(line, type=_Event) for line in lines]
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise LinkError("the reply is not an ntfy server's: check the address") from None
