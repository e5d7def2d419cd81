"""The one page for the neurologist. The console shows it, and ``report`` begins with it."""

import math
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from device_runtime.errors import InputError
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal
from device_runtime.stream import RATE_HZ, Samples
from seizure_advisor.console import pages
from seizure_advisor.console.summary import WELL_WORN_HOURS, DatedEntry, Summary
from seizure_advisor.display.excerpt import read_excerpt

_BEFORE_S, _SAMPLE_S = 4, 24
_SAMPLE_CHANNELS = 8
_TRIES = 5
_MOST_TICKS = 5
_MEDICINE_LINES, _LINE_LETTERS = 8, 95


@dataclass(frozen=True)
class Sample:
    """Some EEG of one seizure. Each trace is an SVG path, one unit high for each ``spacing_uv``."""

    seizure: DatedEntry
    traces: list[tuple[str, str]]
    spacing_uv: float
    all_channels: int
    before_s: int = _BEFORE_S
    length_s: int = _SAMPLE_S


def sheet_values(summary: Summary, journal: Journal) -> dict[str, Any]:
    """For the template ``sheet.html``."""
    weeks, start = [], 0
    for days in summary.weeks:
        weeks.append((start, len(days), sum(day.seizures for day in days)))
        start += len(days)
    step = 7 * math.ceil(len(summary.days) / 7 / _MOST_TICKS) if len(summary.days) > 7 else 2
    mondays = -summary.days[0].date.weekday() % 7 if len(summary.days) > 14 else 0
    # A dose is never cut short: the page lists as many of the latest changes as fit whole.
    lines = accumulate(math.ceil(len(m.text) / _LINE_LETTERS) for m in reversed(summary.medicine))
    return {
        "summary": summary,
        "weeks": weeks,
        "ticks": list(enumerate(summary.days))[mondays::step],
        "listed_changes": sum(total <= _MEDICINE_LINES for total in lines),
        "well_worn_hours": WELL_WORN_HOURS,
        "sample": _sample(summary, journal),
    }


def render_sheet(summary: Summary, journal: Journal, *, whole: bool) -> str:
    """With its own styles, so that it needs no other file: a ``whole`` page, or part of one."""
    here = Path(__file__).parent
    loader = jinja2.FileSystemLoader([here / "templates", here / "static"])
    environment = jinja2.Environment(loader=loader, **pages.OPTIONS)
    environment.filters.update(pages.FILTERS)
    template = environment.get_template("sheet_file.html")
    return template.render(sheet_values(summary, journal), whole=whole)


def _sample(summary: Summary, journal: Journal) -> Sample | None:
    """Of the longest seizure that still has its EEG."""
    folder = StateFolder(journal.path.parent)
    mains_hz = next((start.get("mains_hz") for start in journal.latest("start")), None)
    candidates = [*summary.timed[:_TRIES], *reversed(summary.seizures[-_TRIES:])]
    for seizure in (each for each in candidates if not each.entry.early_s):
        onset_s = seizure.entry.onset_s
        try:
            from_t = onset_s - _BEFORE_S
            excerpt = read_excerpt(folder, from_t, from_t + _SAMPLE_S, onset_s, mains_hz)
        except InputError:
            continue
        if excerpt is not None:
            spacing_uv, eeg_uv = excerpt.spacing_uv(), excerpt.eeg_uv
            rows = np.sort(np.argsort(-np.nan_to_num(eeg_uv).std(axis=1))[:_SAMPLE_CHANNELS])
            traces = [(excerpt.channels[row], _path(eeg_uv[row] / spacing_uv)) for row in rows]
            return Sample(seizure, traces, spacing_uv, len(excerpt.channels))
    return None


def _path(values: Samples) -> str:
    """Across in samples at 128 Hz, and up in hundredths. Negative is up, as clinics draw it."""
    halved = values.reshape(-1, RATE_HZ // 128).mean(axis=1)
    known = np.flatnonzero(np.isfinite(halved))
    moves = np.where(np.diff(known, prepend=-2) > 1, "M", "L")
    heights = np.round(100 * np.clip(halved[known], -2, 2)).astype(int)
    return "".join(f"{m}{x} {y}" for m, x, y in zip(moves, known, heights, strict=True))
