"""A picture of a recording's summary. It needs the ``plot`` extra."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

_FORMATS = ("png", "svg", "pdf")


def check_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"cannot draw {path}: end its name in .{', .'.join(_FORMATS)}")
    return kind


def plot_timeline(summary: Mapping[str, Any], title: str, path: Path) -> None:
    """Draw recorded time, usable time and seizures, from what `summarise` returns."""
    unit, unit_s = ("Hours", 3600) if summary["end_s"] > 7200 else ("Minutes", 60)
    gaps = summary["gaps"]
    starts = [0, *(gap["onset_s"] + gap["duration_s"] for gap in gaps)]
    recorded = zip(starts, [*(gap["onset_s"] for gap in gaps), summary["end_s"]], strict=True)
    figure = Figure(figsize=(10, 2.4), layout="constrained")
    axes = figure.add_subplot()
    for row, spans, colour in (
        (2, recorded, "#8d99a6"),
        (1, summary["usable_spans_s"] or (), "#2a7f9e"),
    ):
        bars = [(start / unit_s, (end - start) / unit_s) for start, end in spans]
        axes.broken_barh(bars, (row - 0.3, 0.6), facecolor=colour)
    for lead, label, fill in ((True, "Lead seizure", "#c2410c"), (False, "Other seizure", "none")):
        onsets = [s["onset_s"] / unit_s for s in summary["seizures"] if s["lead"] == lead]
        axes.plot(onsets, [0] * len(onsets), "^", ms=9, mec="#c2410c", mfc=fill, label=label)
        axes.vlines(onsets, 0.15, 2.3, color="#c2410c", linewidth=0.6)
    since = summary["start"][:19].replace("T", " ") if summary["start"] else "the start"
    axes.set(xlabel=f"{unit} since {since}", ylim=(-0.5, 2.5))
    axes.set_yticks([0, 1, 2], ["Seizures", "Usable", "Recorded"])
    axes.set_title(title, loc="left", parse_math=False)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    with atomic_path(path) as partial:
        figure.savefig(partial, format=check_format(path), dpi=130)
