"""Renders a report to one file."""

from pathlib import Path

import jinja2

from device_runtime.errors import InputError
from device_runtime.state.history import is_state_folder, read_record
from device_runtime.storage.atomic import atomic_path
from training.evaluation.text import number
from training.report.of_device import device_context
from training.report.of_run import run_context
from training.runs import is_run_folder, load_run


def write_report(folder: Path, out: Path, *, preface: str = "") -> str:
    """Report on a training run or a state folder, and return the verdict's sentence.

    Args:
        preface: HTML with which a device's page begins.
    """
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page: end its name with .html, unlike {out}")
    private = is_state_folder(folder)
    if private:
        template, context = "device.html", device_context(read_record(folder))
    elif is_run_folder(folder):
        template, context = "run.html", run_context(load_run(folder))
    else:
        raise InputError(
            f"{folder} is neither a training run nor a state folder: "
            "name the folder given to train --out or to run --state"
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("training.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    page = environment.get_template(template).render(context, preface=preface)
    with atomic_path(out) as partial:
        partial.touch(0o600 if private else 0o666)  # It holds the diary.
        partial.write_text(page, "utf-8", "replace")
    return str(context["sentence"])
