"""How a recording was understood, and how much of it the signal chain can use."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from device_runtime.dsp.chain import Chain
from device_runtime.dsp.windows import SignalWindow, WindowCutter
from device_runtime.errors import InputError
from device_runtime.recordings.model import lead_seizures
from device_runtime.recordings.recording import Recording
from device_runtime.stream import Block

_WINDOW_S = 10


def summarise(
    recording: Recording, spacing_s: float, blocks: Iterable[Block] | None = None
) -> dict[str, Any]:
    """Read the recording once, and return JSON values.

    Args:
        spacing_s: From one seizure's end to a lead seizure.
        blocks: The recording's own, if the caller wants to watch them go by.
    """
    seizures, info = recording.seizures, recording.info
    leads = set(lead_seizures(seizures, spacing_s))
    spread = _Spread(len(info.channels))
    usable = _usable_spans(recording, spread.watch(blocks or recording.blocks()))
    part, montage = recording.streamed[0]
    channels = []
    for name, rows, std_uv in zip(info.channels, montage.inputs, spread.std_uv(), strict=True):
        sources = [part.file.channels[row] for row in rows]
        channels.append(
            {
                "name": name,
                "rate_hz": min(source.rate_hz for source in sources),
                "std_uv": std_uv,
                "labels": [source.label for source in sources],
                "unit": sources[0].unit or None,
            }
        )
    return {
        "kind": "recording",
        "start": info.start and info.start.isoformat(),
        "rate_hz": info.rate_hz,
        "mains_hz": info.mains_hz,
        "duration_s": recording.duration_s,
        "end_s": recording.end_s,
        "channels": channels,
        "ignored": _ignored(recording),
        "files": [
            {"path": str(p.file.path), "start_s": p.start_s, "end_s": p.end_s}
            for p in recording.parts
        ],
        "gaps": [asdict(gap) for gap in recording.gaps],
        "seizures": [
            asdict(found.span)
            | {
                "lead": found.span in leads,
                "marks": [{"text": mark.text, "where": mark.where} for mark in found.marks],
            }
            for found in recording.findings.seizures
        ],
        "not_counted": [asdict(mark) for mark in recording.findings.uncounted],
        "other_annotations": dict(recording.findings.others.most_common()),
        "lead_seizures": len(leads),
        "usable_hours": None
        if usable is None
        else sum(end - start for start, end in usable) / 3600,
        "usable_spans_s": usable,
        "notes": recording.notes,
    }


def _ignored(recording: Recording) -> list[dict[str, str]]:
    found: dict[tuple[str, str], None] = {}
    for part, montage in recording.streamed:
        used = {row for rows in montage.inputs for row in rows}
        unused = [channel for row, channel in enumerate(part.file.channels) if row not in used]
        found |= dict.fromkeys((channel.label, channel.reason) for channel in part.file.ignored)
        found |= dict.fromkeys((channel.label, "not chosen") for channel in unused)
    return [{"label": label, "reason": reason} for label, reason in found]


def _usable_spans(recording: Recording, blocks: Iterator[Block]) -> list[list[float]] | None:
    """The denoiser is left out, since quality is judged before it. Reads all of ``blocks``."""
    try:
        chain = Chain(recording.info, None)
    except InputError as error:
        recording.note(f"usable hours are not known: {error}")
        for _ in blocks:
            pass
        return None
    cutter = WindowCutter(recording.info.channels, _WINDOW_S)
    spans: list[list[float]] = []

    def add(windows: Iterable[SignalWindow]) -> None:
        for end_s in (window.t for window in windows if window.usable):
            start_s = end_s - _WINDOW_S
            spans.append([spans.pop()[0] if spans and spans[-1][1] == start_s else start_s, end_s])

    for block in blocks:
        add(cutter.push(chain.push(block)))
    add(cutter.push(chain.finish()))
    return spans


class _Spread:
    """Each channel's standard deviation, without its missing values."""

    def __init__(self, channels: int) -> None:
        self._count, self._sum, self._squares = np.zeros((3, channels))

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        origin = None  # Sums about a value of the signal keep their precision on a large offset.
        for block in blocks:
            if origin is None:
                origin = np.nan_to_num(block.samples_uv[:, :1]).astype(np.float64)
            values = block.samples_uv - origin
            missing = ~np.isfinite(values)
            values[missing] = 0
            self._count += values.shape[1] - missing.sum(axis=1)
            self._sum += values.sum(axis=1)
            self._squares += np.einsum("ij,ij->i", values, values)
            yield block

    def std_uv(self) -> list[float | None]:
        return [
            float(max(squares / count - (total / count) ** 2, 0) ** 0.5) if count else None
            for count, total, squares in zip(self._count, self._sum, self._squares, strict=True)
        ]
