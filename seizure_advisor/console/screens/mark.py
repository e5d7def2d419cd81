"""Review of one mark: its EEG, the detector's score, the verdict and the details."""

import base64
import math
import tempfile
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, render_template, request, send_file, url_for

from device_runtime.errors import InputError
from device_runtime.state.diary import DEFAULT_DURATION_S, DiaryEntry
from device_runtime.stream import RATE_HZ
from seizure_advisor.console import jobs
from seizure_advisor.console.clip import write_clip
from seizure_advisor.console.edits import Edit, changes, undoing
from seizure_advisor.console.screens import device, sent
from seizure_advisor.display.excerpt import files_at, read_excerpt
from seizure_advisor.display.moments import began, earlier_marks
from seizure_advisor.display.wording import lasted

routes = Blueprint("mark", __name__, url_prefix="/review/<int:number>")
_MARGIN_S, _LONGEST_S = 45, 300
_MOST_SAMPLES = 1_200_000  # Of all channels, in one answer.
_STEP_UV = 0.25
_MESSAGES = {
    "confirmed": "Saved as a seizure.",
    "rejected": "Saved as not a seizure.",
    "unsure": "Saved as not sure.",
}
_drawing = threading.Lock()  # One excerpt in memory at a time.


@routes.get("")
def screen(number: int) -> str:
    with device().journal() as journal:
        diary, clock = journal.diary(), journal.clock()
    entry = next((entry for entry in diary if entry.id == number), None)
    if entry is None:
        abort(404, "That entry is not in the diary.")
    waiting = [other for other in diary if other.waiting and other.id != number]
    earlier = [other for other in waiting if other.onset_s <= entry.onset_s]
    late, mark = earlier_marks(diary, clock).get(number, (None, None))
    return render_template(
        "mark.html",
        entry=entry,
        moment=began(entry, clock),
        following=next(reversed(earlier or waiting), None),
        earlier_s=late and late.onset_s - late.began_s,
        earlier_mark=mark,
        marked=mark and began(mark, clock),
    )


@routes.post("")
def edit(number: int) -> dict[str, Any]:
    asked = sent(Edit)
    with device().journal("write") as journal:
        before = journal.diary_entry(number)
        changed = changes(asked, before, journal)
        entry = journal.amend_diary_entry(number, **changed)
        moment = began(entry, journal.clock())
    return {
        "at": f"{moment:%Y-%m-%dT%H:%M:%S}" if moment else "",
        "lasted": lasted(entry.duration_s) if entry.duration_s else "",
        "message": _MESSAGES.get(asked.verdict or "", "Saved."),
        "undo": {"url": request.path, "fields": undoing(before, changed)},
    }


@routes.post("/remove")
def remove(number: int) -> dict[str, str]:
    with device().journal("write") as journal:
        if journal.diary_entry(number).source != "user":
            raise InputError("only an entry that was added by hand can be removed")
        journal.remove_diary_entry(number)
    return {"message": "Removed.", "go": url_for("review.screen")}


@routes.get("/eeg")
def eeg(number: int) -> dict[str, Any]:
    """Filtered, as little-endian int16 in base64, with the lowest value where it is missing."""
    entry, mains_hz = _entry(number)
    from_t, to_t = _stretch(entry)
    with _drawing:
        excerpt = read_excerpt(device().folder, from_t, to_t, entry.onset_s, mains_hz)
        if excerpt is None or entry.early_s:
            return {"channels": [], "from_t": from_t, "to_t": to_t}
        spacing_uv, rows = excerpt.spacing_uv(), []
        for row_uv in excerpt.eeg_uv:
            steps = np.nan_to_num(
                np.clip(np.round(row_uv / _STEP_UV), -32_767, 32_767), nan=-32_768
            )
            rows.append(base64.b64encode(steps.astype("<i2").tobytes()).decode())
    return {
        "channels": excerpt.channels,
        "from_t": from_t,
        "to_t": to_t,
        "rate_hz": RATE_HZ,
        "step_uv": _STEP_UV,
        "spacing_uv": spacing_uv,
        "rows": rows,
    }


@routes.get("/score")
def score(number: int) -> dict[str, Any]:
    folder, own = device().folder, device().detector_file()
    from_t, to_t = _stretch(_entry(number)[0])
    sources = [own, folder.detector, *(f.edf.path for f in files_at(folder, from_t, to_t, to_t))]
    stamps = tuple(path.stat().st_mtime_ns for path in sources if path and path.exists())
    return _scores(folder.path, own, from_t, to_t, stamps)


@routes.get("/clip.edf")
def clip(number: int) -> Response:
    folder = device().folder
    with device().journal() as journal:
        entry, clock = journal.diary_entry(number), journal.clock()
    moment = began(entry, clock)
    with tempfile.TemporaryDirectory(prefix=".clip-", dir=folder.path) as scratch:
        path = Path(scratch) / "clip.edf"
        write_clip(folder, entry, clock, path)
        name = f"eeg-{moment:%Y-%m-%d-%H%M}.edf" if moment else f"eeg-{number}.edf"
        return send_file(path.open("rb"), "application/octet-stream", True, name)


@lru_cache(maxsize=32)
def _scores(
    folder: Path, own: Path | None, from_t: float, to_t: float, stamps: tuple[int, ...]
) -> dict[str, Any]:
    """``stamps`` change whenever the answer could."""
    return dict(jobs.apart(jobs.scores, folder=folder, own=own, from_t=from_t, to_t=to_t))


def _entry(number: int) -> tuple[DiaryEntry, float | None]:
    with device().journal() as journal:
        mains_hz = next((start.get("mains_hz") for start in journal.latest("start")), None)
        return journal.diary_entry(number), mains_hz


def _stretch(entry: DiaryEntry) -> tuple[float, float]:
    """Around the entry, or from where the viewer asks. It is shorter if there are many channels."""
    from_t = request.args.get("from", entry.onset_s - _MARGIN_S, float)
    if not abs(from_t) < 1e11:
        raise InputError("that is no time of this record")
    files = files_at(device().folder, from_t, from_t + _LONGEST_S, entry.onset_s)
    channels = len(files[0].edf.info.channels) if files else 1
    wanted_s = max(entry.duration_s or 0, DEFAULT_DURATION_S) + 2 * _MARGIN_S
    length_s = min(wanted_s, _LONGEST_S, _MOST_SAMPLES / RATE_HZ / channels)
    return math.floor(from_t), math.floor(from_t) + math.ceil(length_s)
