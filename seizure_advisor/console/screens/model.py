"""Model: the bundle and its record, adapting the detector, and the backup."""

import shutil
import tempfile
import threading
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, g, render_template, request

from device_runtime.errors import InputError
from device_runtime.state import backup
from device_runtime.state.folder import write_private
from seizure_advisor.console import bundles, jobs
from seizure_advisor.console.progress import progress
from seizure_advisor.console.screens import body, device, sent

routes = Blueprint("model", __name__)
_SCRATCH = ".download-"
_LOOKS_BYTES = 100_000
_copying = threading.Lock()


@routes.get("/model")
def screen() -> str:
    entry, facts = bundles.running(device())
    status, watched = device().status(), bundles.watched_file(device())
    with device().journal() as journal:
        ahead, diary = progress(journal, device().folder), journal.diary()
    faults = {fault["code"]: fault["detail"] for fault in status.get("faults", ())}
    return render_template(
        "model.html",
        entry=entry,
        facts=facts,
        alive=status["running"] or status.get("stuck"),
        refusal=faults.get("bundle"),
        expected=request.args.get("expect"),
        progress=ahead,
        statuses=[each.status for each in diary],
        personal=device().folder.detector.exists(),
        replaceable=watched is not None,
        can_go_back=bundles.can_go_back(device()),
        backup_mb=sum(size for size, *_ in filter(None, _stamps().values())) / 1e6,
    )


@routes.post("/model/bundle")
def upload() -> dict[str, str]:
    if not request.content_length:
        raise InputError("choose a bundle's file first")
    return _installed(bundles.install(device(), request.stream, request.content_length))


@routes.post("/model/back")
def go_back() -> dict[str, str]:
    return _installed(bundles.go_back(device()))


@routes.post("/model/adapt")
def adapt() -> dict[str, Any]:
    folder, own = device().folder.path, device().detector_file()
    return {"message": jobs.apart(jobs.adapt_detector, folder=folder, own=own)}


@routes.post("/model/adapt/undo")
def undo_adapting() -> dict[str, Any]:
    return {"message": jobs.apart(jobs.undo_adapting, folder=device().folder.path)}


@routes.post("/model/looks")
def keep_looks() -> dict[str, str]:
    """``retrain`` counts its tries at this device's data here, whichever workstation runs it."""
    write_private(device().folder.path / backup.LOOKS, body(_LOOKS_BYTES))
    return {"message": "Saved."}


@routes.route("/backup.tar", methods=["GET", "POST"])
def download() -> Response:
    """A workstation posts the stamps of the EEG that it has, and gets the rest."""
    known = sent(dict[str, list[int]], 1 << 21) if request.method == "POST" else None
    folder, name = device().folder, f"backup-{date.today()}"
    if not _copying.acquire(timeout=5):
        raise InputError("another backup is being downloaded: try again when it has ended")
    with ExitStack() as stack:
        stack.callback(_copying.release)
        for stale in folder.path.glob(f"{_SCRATCH}*"):  # What a power cut left.
            shutil.rmtree(stale, ignore_errors=True)
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder.path))
        members = backup.snapshot(folder, Path(scratch), known)
        headers = {
            "Content-Disposition": f'attachment; filename="{name}.tar"',
            "X-Device": g.access.device,
        }
        response = Response(
            backup.as_tar(members, name), headers=headers, mimetype="application/x-tar"
        )
        response.call_on_close(stack.pop_all().close)
    return response


def _stamps() -> dict[str, list[int]]:
    return backup.eeg_stamps(device().folder)


def _installed(tried: dict[str, Any]) -> dict[str, str]:
    soon = "when it next starts"
    if device().status()["running"]:
        soon = "within 15 seconds"
    elif not device().knows_config:
        soon += ", unless it is set to use a model from another file"
    trial = "" if tried["validated"] else " It has not proved itself, so it runs on trial."
    return {
        "message": f"Model {tried['id']} passed its checks. The device takes it up {soon}.{trial}",
        "go": f"/model?expect={tried['id']}",
    }
