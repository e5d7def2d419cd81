"""Review: the list of marks, and adding a seizure that the detector missed."""

from collections import Counter
from dataclasses import replace
from typing import Any

from flask import Blueprint, render_template, request, url_for

from device_runtime.errors import InputError
from device_runtime.state.diary import CONFIRMED, DiaryEntry
from seizure_advisor.console.edits import Edit, changes
from seizure_advisor.console.pages import verdict
from seizure_advisor.console.screens import device, sent
from seizure_advisor.display.moments import DeviceTime, began, iso

routes = Blueprint("review", __name__)
_PAGE = 30


@routes.get("/review")
def screen() -> str:
    with device().journal() as journal:
        entries, clock = journal.diary()[::-1], journal.clock()
    shown, first = request.args.get("show", "waiting"), max(request.args.get("from", 0, int), 0)
    chosen = [entry for entry in entries if verdict(entry) == shown]
    return render_template(
        "review.html",
        shown=shown,
        counts=Counter(map(verdict, entries)),
        marks=[(entry, began(entry, clock)) for entry in chosen[first : first + _PAGE]],
        older=first + _PAGE if first + _PAGE < len(chosen) else None,
    )


@routes.get("/review/add")
def add_form() -> str:
    with device().journal() as journal:
        return render_template("add.html", now=DeviceTime(journal).now)


@routes.post("/review/add")
def add() -> dict[str, Any]:
    edit, new = sent(Edit), DiaryEntry(0, 0.0, None, "user", CONFIRMED, "")
    if not edit.at:
        raise InputError("say when the seizure began")
    with device().journal("write") as journal:
        entry = journal.save_diary_entry(replace(new, **changes(edit, None, journal)))
        moment = began(entry, journal.clock())
    return {
        "message": f"Added a seizure at {(iso(moment) or '').replace('T', ' ')}.",
        "go": url_for("mark.screen", number=entry.id),
        "undo": {"url": url_for("mark.remove", number=entry.id), "fields": {}},
    }
