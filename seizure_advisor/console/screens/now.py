"""Now: whether it is watching, the electrodes, and what can be done about an alarm."""

from datetime import datetime
from typing import Annotated, Any

import msgspec
from flask import Blueprint, abort, render_template

from device_runtime.dsp.electrodes import position
from device_runtime.errors import AdvisorError
from seizure_advisor.console.progress import progress
from seizure_advisor.console.screens import device, sent
from seizure_advisor.display.wording import lasted

routes = Blueprint("now", __name__)
_TEST_S = 60
_ACTIONS: dict[str, tuple[str, dict[str, Any], str]] = {
    "acknowledge": ("acknowledge", {}, "Acknowledged."),
    "headset-off": ("headset_off", {"off": True}, "Nobody is called until it is worn again."),
    "headset-on": ("headset_off", {"off": False}, "Missing EEG will call somebody again."),
    "test-alarm": ("test_alarm", {"seconds": _TEST_S}, "A test alarm is on its way."),
    "pair": ("pair", {}, "A new phone can pair now."),
}


class MuteRequest(msgspec.Struct):
    seconds: Annotated[float, msgspec.Meta(ge=0)]


@routes.get("/")
def screen() -> str:
    with device().journal() as journal:
        has_model = any(entry["id"] for entry in journal.latest("bundle"))
        simulated = any(start.get("simulated") for start in journal.latest("start"))
        ahead = None if has_model else progress(journal, device().folder)
    return render_template("now.html", progress=ahead, simulated=simulated, **_live())


@routes.get("/now/live")
def live() -> str:
    return render_template("now_live.html", **_live())


@routes.get("/now/traces")
def traces() -> dict[str, Any]:
    return device().traces()


@routes.post("/now/mute")
def mute() -> dict[str, str]:
    seconds = sent(MuteRequest).seconds
    device().command("mute", seconds=seconds)
    return {"message": f"Muted for {lasted(seconds)}." if seconds else "Sound is back on."}


@routes.post("/now/<name>")
def act(name: str) -> dict[str, str]:
    action, arguments, message = _ACTIONS.get(name) or abort(404)
    device().command(action, **arguments)
    return {"message": message}


def _live() -> dict[str, Any]:
    status = device().status()
    electrodes = [each | {"at": position(each["name"])} for each in status.get("electrodes", ())]
    last = None if status["running"] else _last_record()
    return {"status": status, "electrodes": electrodes, "last_record": last}


def _last_record() -> datetime | None:
    try:
        with device().journal() as journal:
            checkpoint = journal.checkpoint()
            return journal.clock().at(checkpoint.t) if checkpoint else None
    except AdvisorError:
        return None
