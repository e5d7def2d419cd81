"""The EEG around a diary entry, drawn so that somebody can judge the mark."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from device_runtime.dsp.chain import Chain
from device_runtime.errors import InputError
from device_runtime.state.diary import DiaryEntry
from device_runtime.state.eeg.files import EegFile
from device_runtime.state.eeg.playback import open_files
from device_runtime.state.folder import create_private
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ, Block, Samples

_FORMATS = ("png", "svg", "pdf")
_SETTLING_S = 10
_ROW_S = 30


def plot_entry(
    entry: DiaryEntry,
    files: Sequence[EegFile],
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
    channels, eeg_uv = _filtered(files, from_t, to_t, mains_hz)
    if np.isnan(eeg_uv).all():
        raise InputError(
            f"no EEG is stored around entry {entry.id}: the device was not recording, "
            "or the quota has removed it"
        )
    seconds = np.arange(eeg_uv.shape[1]) / RATE_HZ - span_s[0]
    spacing_uv = max(50.0, float(f"{2 * np.nanpercentile(np.abs(eeg_uv), 99):.1g}"))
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


def _filtered(
    files: Sequence[EegFile], from_t: float, to_t: float, mains_hz: float | None
) -> tuple[tuple[str, ...], Samples]:
    """The channels, and their EEG at 256 Hz with NaN where there is none."""
    near = [f for f in files if f.start_s < to_t and f.latest_end_s + 1 > from_t - _SETTLING_S]
    opened = open_files(near)
    if not opened:
        return (), np.full((1, 1), np.nan, np.float32)
    info = replace(opened[-1].edf.info, mains_hz=mains_hz, rails_uv=None)
    chain, position = Chain(info, None), 0
    cleaned: list[Block] = []
    for file in opened:
        if (file.edf.info.channels, file.edf.info.rate_hz) == (info.channels, info.rate_hz):
            for block in file.blocks():
                wanted = from_t - _SETTLING_S < block.end / info.rate_hz
                if wanted and position <= block.start < to_t * info.rate_hz:
                    cleaned += chain.push(block).cleaned
                    position = block.end
    first = round(from_t * RATE_HZ)
    eeg_uv = np.full((len(info.channels), round(to_t * RATE_HZ) - first), np.nan, np.float32)
    for block in cleaned + chain.finish().cleaned:
        start, end = max(block.start, first), min(block.end, first + eeg_uv.shape[1])
        if start < end:
            part = block.samples_uv[:, start - block.start : end - block.start]
            eeg_uv[:, start - first : end - first] = part
    return info.channels, eeg_uv
