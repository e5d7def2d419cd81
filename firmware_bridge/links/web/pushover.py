"""Sends emergency messages through Pushover, which repeats them itself until they are answered."""

import math
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import msgspec
from msgspec import Meta, Struct

from firmware_bridge.delivery.hub import Hub
from firmware_bridge.links.link import LinkError
from firmware_bridge.links.spec import LinkSpec
from firmware_bridge.links.web import client
from firmware_bridge.links.web.messages import Message
from firmware_bridge.links.web.push import PushLink
from firmware_bridge.links.web.service import Errand, RefusedError, check_status
from firmware_bridge.wire.protocol import Acknowledge, Notice

RETRY_S = 30
_EXPIRE_S = 50 * RETRY_S  # Pushover gives up after 50 repeats.
_POLL_S = 5
_CHECK_S = 240
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
_STYLES = {"alarm": (2, "persistent"), "warning": (0, "falling"), "news": (-1, "none")}


class _Ringing(Struct):
    """By key, what may be repeating on a phone. The receipt is empty if its reply was lost."""

    receipts: dict[int, str] = {}


class _Answer(Struct):
    status: int
    receipt: Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{0,64}$")] = ""
    acknowledged: int = 0
    expired: int = 0


class PushoverLink(PushLink):
    def __init__(self, spec: LinkSpec, hub: Hub, secrets: Path | None) -> None:
        super().__init__(spec, hub, secrets)
        self._receipts = hub.outbox.memo(f"{spec} receipts", _Ringing).receipts
        for notice in self.escalation.calling():  # The last run may have ended before it saved.
            self._receipts.setdefault(notice.key, "")
        self._polled_s: dict[int, float] = {}
        self._last_poll_s = self._checked_s = -math.inf

    def publish(self, message: Message, notice: Notice | None) -> None:
        priority, sound = _STYLES[message.level]
        form: dict[str, object] = {"user": self.secrets.user, "priority": priority, "sound": sound}
        form |= {"title": message.title, "message": message.text}
        if notice is None:
            self._ask("messages.json", form)
            return
        left_s = notice.sph_s + notice.sop_s - notice.age_s
        form |= {"retry": RETRY_S, "expire": min(max(left_s, RETRY_S), _EXPIRE_S)}
        try:
            receipt = self._ask("messages.json", form | {"tags": self._tag(notice.key)}).receipt
            if not receipt:
                raise client.ReplyLostError("the reply has no receipt: check the key url")
        except client.ReplyLostError:
            with self.hub.lock:
                self._receipts.setdefault(notice.key, "")
            raise
        with self.hub.lock:
            self._receipts[notice.key] = receipt
            self._polled_s[notice.key] = self.hub.clock()

    def repeat_s(self, notice: Notice) -> float:
        return _EXPIRE_S

    def delivered(self) -> bool:
        with self.hub.lock:
            return super().delivered() and (not self._receipts or self.state[0] == "fault")

    def follow_ups(self, calling: list[Notice]) -> Iterator[Errand]:
        now_s, keys = self.hub.clock(), {notice.key for notice in calling}
        for key in self._receipts.keys() - keys:
            yield Errand(("cancel", key), partial(self._cancel, key))
        polled_s = {k: self._polled_s.get(k, -math.inf) for k in keys if self._receipts.get(k)}
        self._polled_s = polled_s
        if polled_s:
            key = min(polled_s, key=polled_s.__getitem__)
            if now_s - max(self._last_poll_s, polled_s[key]) >= _POLL_S:
                yield Errand("receipt", partial(self._poll, key))
        elif self.in_doubt or now_s - self._checked_s >= _CHECK_S:
            yield Errand("check", self._check)

    def _poll(self, key: int) -> None:
        try:
            answer = self._ask(f"receipts/{self._receipts[key]}.json", None)
        finally:
            self._last_poll_s = self._polled_s[key] = self.hub.clock()
        if answer.acknowledged == 1:
            self.hub.obey(Acknowledge(key), self.spec.name)
        elif answer.expired == 1:  # The device was off for longer than it knows: repeat it soon.
            with self.hub.lock:
                soon_s = self.elapsed_s() - _EXPIRE_S + RETRY_S
                self.told.sent_s[key] = min(self.told.sent_s.get(key, soon_s), soon_s)

    def _cancel(self, key: int) -> None:
        """By tag, which also stops a copy whose receipt was lost."""
        try:
            self._ask(f"receipts/cancel_by_tag/{self._tag(key)}.json", {})
        except RefusedError:  # It ends by itself, and the next check shows a bad token.
            self._checked_s = -math.inf
        with self.hub.lock:
            del self._receipts[key]

    def _check(self) -> None:
        """It costs none of the quota, and fails if the user has no phone left."""
        self._ask("users/validate.json", {"user": self.secrets.user})
        self._checked_s = self.hub.clock()

    def _tag(self, key: int) -> str:
        return f"{key:08x}{zlib.crc32(self.spec.name.encode()):08x}"

    def _ask(self, path: str, form: dict[str, object] | None) -> _Answer:
        url = f"{self.secrets.url.rstrip('/')}/1/{path}"
        fields = urlencode({"token": self.secrets.token} | (form or {}))
        if form is None:
            reply = client.request(f"{url}?{fields}")
        else:
            reply = client.request(url, fields.encode(), _FORM)
        if reply.status == 429 and path == "messages.json":
            raise RefusedError("the month's quota is spent: buy more, or add another link")
        remedy = "check token and user in the secrets file, and that the user has an active phone"
        check_status(reply, remedy)
        try:
            answer = msgspec.json.decode(reply.body, type=_Answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise LinkError("the reply is not Pushover's: check the network") from None
        if answer.status != 1:
            raise RefusedError(f"the service refused: {remedy}")
        return answer
