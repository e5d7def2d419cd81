"""The Flask application: its screens, its guard, and how a refusal is worded."""

import logging
from collections.abc import Iterable
from typing import Any

from flask import Flask, Response, g, jsonify, make_response, render_template, request
from werkzeug.exceptions import HTTPException

from device_runtime.errors import AdvisorError
from seizure_advisor.console import bundles, pages
from seizure_advisor.console.device import Device, NotStartedError
from seizure_advisor.console.guard import Guard
from seizure_advisor.console.key import KeyFile
from seizure_advisor.console.screens import diary, mark, model, now, phones, review
from seizure_advisor.display.wording import sentence

_ASKED_BY_SCRIPTS = ("now.live", "now.traces", "mark.eeg", "mark.score")
_log = logging.getLogger(__name__)


def create_app(device: Device, names: Iterable[str] = ()) -> Flask:
    """``names`` are the host names to answer to, besides this machine's own."""
    app = Flask(__name__)
    app.jinja_options = pages.OPTIONS
    app.jinja_env.filters.update(pages.FILTERS)
    app.config["MAX_CONTENT_LENGTH"] = bundles.MOST_BYTES
    app.extensions["device"] = device
    guard = Guard(KeyFile(device.folder.path), names)
    app.before_request(guard.admit)
    app.after_request(guard.finish)
    app.after_request(_drain)
    for screen in (now, review, mark, diary, model, phones):
        app.register_blueprint(screen.routes)
    app.register_error_handler(Exception, _refusal)
    app.context_processor(lambda: _tabs(device))
    return app


def _tabs(device: Device) -> dict[str, Any]:
    def waiting() -> int:
        try:
            with device.journal() as journal:
                return sum(entry.waiting for entry in journal.diary())
        except AdvisorError:
            return 0

    return {"waiting": waiting}


def _refusal(error: Exception) -> Response:
    headers = {}
    if isinstance(error, HTTPException):
        status, message = error.code or 500, error.description or error.name
        headers = {name: value for name, value in error.get_headers() if name != "Content-Type"}
        if status == 401:
            headers["WWW-Authenticate"] = "Bearer"
        elif status == 404 and request.url_rule is None:
            message = "The console has no such page."
        elif status == 413:
            message = "That is too large to send to the device."
    elif isinstance(error, AdvisorError):
        status, message = 400, sentence(str(error))
    elif isinstance(error, OSError):
        status, message = 500, f"The device could not use its disk: {error.strerror}."
    else:
        _log.exception("%s %s failed", request.method, request.path)
        status, message = 500, "The console failed to do that. The device itself is not affected."
    if request.method not in ("GET", "HEAD") or request.endpoint in _ASKED_BY_SCRIPTS:
        return make_response(jsonify(message=message), status, headers)
    if isinstance(error, NotStartedError):
        status = 200
    # Without the key no style sheet would load, and nothing of the device may show.
    template = "problem.html" if "access" in g else "locked.html"
    return make_response(render_template(template, message=message), status, headers)


def _drain(response: Response) -> Response:
    """The server would read what is left of a refused upload in one piece."""
    body = request.environ.get("wsgi.input")
    while getattr(body, "remaining", 0) > 0 and body and body.read(1 << 16):
        pass
    return response
