"""The EEG around a diary entry, drawn so that somebody can judge the mark."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from device_runtime.errors import InputError
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.folder import StateFolder, create_private
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ
from seizure_advisor.display.excerpt import read_excerpt

_FORMATS = ("png", "svg", "pdf")
_ROW_S = 30


def plot_entry(
    entry: DiaryEntry,
    folder: StateFolder,
    span_s: tuple[float, float],
    mains_hz: float | None,
    title: str,
    out: Path,
) -> None:
    """Draw from ``span_s[0]`` before the onset to ``span_s[1]`` after it, 30 s to a row."""
    kind = out.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"cannot draw {out}: end its name in .png, .svg or .pdf")
    from_t, to_t = entry.onset_s - span_s[0], entry.onset_s + span_s[1]
    excerpt = None if entry.early_s else read_excerpt(folder, from_t, to_t, entry.onset_s, mains_hz)
    if excerpt is None:
        raise InputError(
            f"no EEG is stored around entry {entry.id}: the device was not recording, "
            "or the quota has removed it"
        )
    channels, eeg_uv, spacing_uv = excerpt.channels, excerpt.eeg_uv, excerpt.spacing_uv()
    seconds = np.arange(eeg_uv.shape[1]) / RATE_HZ - span_s[0]
    levels_uv = -spacing_uv * np.arange(len(channels))
    rows = -(-eeg_uv.shape[1] // (_ROW_S * RATE_HZ))
    figure = Figure((14, 0.8 + rows * (0.7 + 0.35 * len(channels))), layout="constrained")
    FigureCanvasAgg(figure)
    for row, axes in enumerate(figure.subplots(rows, squeeze=False)[:, 0]):
        part = slice(row * _ROW_S * RATE_HZ, (row + 1) * _ROW_S * RATE_HZ)
        axes.plot(seconds[part], eeg_uv[:, part].T + levels_uv, color="0.1", linewidth=0.5)
        axes.axvline(0, color="tab:red")
        axes.axvspan(0, entry.duration_s or 0, color="tab:red", alpha=0.07)
        axes.set_yticks(levels_uv, channels, parse_math=False)
        axes.set_xlim(seconds[part][0], seconds[part][0] + _ROW_S)
        axes.set_ylim(levels_uv[-1] - spacing_uv, spacing_uv)
    figure.supxlabel(
        f"Seconds from the mark. Filtered, not denoised; traces {spacing_uv:g} µV apart."
    )
    figure.suptitle(title, parse_math=False)
    with atomic_path(out) as partial:
        create_private(partial)
        figure.savefig(partial, format=kind, dpi=110)
