"""Diary: the calendar, medicine changes, and what is taken to the neurologist."""

import calendar
from datetime import date, timedelta
from typing import Annotated, Any

import msgspec
from flask import Blueprint, Response, render_template, request, url_for

from device_runtime.errors import InputError
from seizure_advisor.console.screens import device, sent
from seizure_advisor.console.sheet import render_sheet, sheet_values
from seizure_advisor.console.summary import Record, Summary
from seizure_advisor.display.spreadsheet import diary_csv

routes = Blueprint("diary", __name__)
_USUAL_DAYS = 90


class Medicine(msgspec.Struct):
    day: date
    text: Annotated[str, msgspec.Meta(max_length=200)]


@routes.get("/diary")
def screen() -> str:
    with device().journal() as journal:
        record, medicine = Record(journal, hurried=True), journal.medicine_changes()
    first = (_day("month") or record.last_day).replace(day=1)
    last = first.replace(day=calendar.monthrange(first.year, first.month)[1])
    month = record.of_days(first, last)
    return render_template(
        "diary.html",
        month=month,
        marks=sorted(month.seizures + month.undecided, key=lambda m: m.when, reverse=True),
        record=record,
        earlier=first - timedelta(days=1) if record.first_day < first else None,
        later=last + timedelta(days=1) if last < max(record.last_day, record.today) else None,
        since=max(record.first_day, record.last_day - timedelta(days=_USUAL_DAYS - 1)),
        medicine=medicine[::-1],
    )


@routes.get("/diary/summary")
def summary() -> str:
    with device().journal() as journal:
        return render_template("summary.html", **sheet_values(_period(Record(journal)), journal))


@routes.get("/diary/summary.html")
def summary_file() -> Response:
    with device().journal() as journal:
        period = _period(Record(journal))
        page = render_sheet(period, journal, whole=True)
    name = f"seizures-{period.days[0].date}-to-{period.days[-1].date}.html"
    return _download(page, "text/html", name)


@routes.get("/diary.csv")
def spreadsheet() -> Response:
    with device().journal() as journal:
        text = "".join(diary_csv(journal.diary(), journal.clock()))
    # Without the mark, Excel reads accents in its own code page.
    return _download(f"\ufeff{text}", "text/csv", "diary.csv")


@routes.post("/diary/medicine")
def add_medicine() -> dict[str, Any]:
    change = sent(Medicine)
    if not change.text.strip():
        raise InputError("say what changed")
    with device().journal("write") as journal:
        journal.add_medicine_change(change.day.isoformat(), change.text.strip())
    return {"message": "Saved."}


@routes.post("/diary/medicine/<int:number>/remove")
def remove_medicine(number: int) -> dict[str, Any]:
    with device().journal("write") as journal:
        change = next((c for c in journal.medicine_changes() if c.id == number), None)
        if change is None:
            raise InputError("that change has been removed already")
        journal.remove_medicine_change(number)
    fields = {"day": change.day, "text": change.text}
    return {"message": "Removed.", "undo": {"url": url_for(".add_medicine"), "fields": fields}}


def _period(record: Record) -> Summary:
    return record.summary(_day("from"), _day("to"))


def _day(name: str) -> date | None:
    try:
        return date.fromisoformat(text) if (text := request.args.get(name)) else None
    except ValueError:
        raise InputError("that is no date: write it as 2026-03-01") from None


def _download(text: str, kind: str, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(text.encode(errors="replace"), headers=headers, mimetype=kind)
