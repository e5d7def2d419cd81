"""The routes of each screen, and the little that they share."""

from typing import TypeVar

import msgspec
from flask import abort, current_app, request

from device_runtime.errors import InputError
from seizure_advisor.console.device import Device

T = TypeVar("T")


def device() -> Device:
    found: Device = current_app.extensions["device"]
    return found


def body(most_bytes: int = 1 << 15) -> bytes:
    if (request.content_length or 0) > most_bytes:
        abort(413)
    data = request.stream.read(most_bytes + 1)
    return data if len(data) <= most_bytes else abort(413)


def sent(kind: type[T], most_bytes: int = 1 << 15) -> T:
    """The request's JSON. A form sends numbers as text."""
    try:
        return msgspec.json.decode(body(most_bytes) or b"{}", type=kind, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"that cannot be saved: {error}") from None
