"""Letting another phone in, and shutting every old link out."""

import segno
from flask import Blueprint, g, render_template, request
from markupsafe import Markup

from seizure_advisor.console.key import KeyFile
from seizure_advisor.console.screens import device

routes = Blueprint("phones", __name__)


@routes.get("/phones")
def screen() -> str:
    link = g.access.link(request.host_url.rstrip("/"))
    code = segno.make(link).svg_inline(omitsize=True, light="#fff", title="The link's QR code")
    return render_template("phones.html", link=link, code=Markup(code), secure=request.is_secure)


@routes.post("/phones/new-key")
def new_key() -> dict[str, str]:
    g.access = KeyFile(device().folder.path).replace_key()  # This phone alone stays in.
    return {"message": "The key is new. Other phones must scan this code.", "go": "/phones"}
