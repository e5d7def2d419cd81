"""XDF, as LabRecorder saves LSL streams, read by pyxdf. It holds the whole file in memory."""

import gzip
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.dsp.electrodes import input_names
from device_runtime.errors import RecordingError
from device_runtime.recordings.channels import Candidate, choose_eeg
from device_runtime.recordings.libraries.formats import library, unreadable
from device_runtime.recordings.model import Annotation, Channel, IgnoredChannel, Stretch
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.tables.dates import parse_moment
from device_runtime.recordings.tables.placement import Placement, row_keys
from device_runtime.recordings.tables.timing import Board, Clocks
from device_runtime.recordings.units import microvolts_per
from device_runtime.stream import Block, StreamInfo

_CHUNK_ROWS = 1 << 13
_Stream = dict[str, Any]


class XdfFile:
    """A `SignalFile`: the stream of EEG, with the streams of text as its annotations."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.notes: list[str] = []
        pyxdf = library("pyxdf", path)
        try:
            # Its way of removing jitter would spread lost samples over the rest.
            with path.open("rb") if path.suffix.lower() == ".xdf" else gzip.open(path) as file:
                streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
        except Exception as error:  # What pyxdf raises on a damaged file has no common root.
            raise unreadable(path, error) from error
        self._texts = [s for s in streams if _field(s["info"], "channel_format") == "string"]
        stream = self._choose([s for s in streams if not any(s is text for text in self._texts)])
        self._values, self._stamps_s = stream["time_series"], stream["time_stamps"]
        used, ignored = choose_eeg(path, _candidates(stream), options.units, options.channels)
        self.ignored: Sequence[IgnoredChannel] = ignored
        self._picks = list(used)
        self._gains = np.array([[microvolts_per(channel.unit) or 1.0] for channel in used.values()])
        clocks = (
            Clocks(row_keys(self._values[rows]), self._stamps_s[rows], None)
            for rows in self._chunks()
        )
        stated_hz = float(_field(stream["info"], "nominal_srate") or 0)
        self._placement = Placement(path, clocks, Board(), options.rate_hz, stated_hz)
        self.notes += self._placement.notes
        self.runs: Sequence[Stretch] = self._placement.runs
        rate_hz = self._placement.rate_hz
        self.channels: Sequence[Channel] = [
            Channel(c.name, c.label, rate_hz, c.unit) for c in used.values()
        ]
        self.info = StreamInfo(tuple(c.name for c in self.channels), rate_hz, start=_start(header))

    def blocks(self) -> Iterator[Block]:
        chunks = (self._values[rows, self._picks].T * self._gains for rows in self._chunks())
        return self._placement.blocks(chunks)

    def excerpts(self, duration_s: float) -> Iterator[Block]:
        middle = len(self._values) // 3
        values = self._values[middle : middle + round(duration_s * self.info.rate_hz), self._picks]
        yield Block(0, (values.T * self._gains).astype(np.float32))

    def annotations(self) -> Sequence[Annotation]:
        found = []
        for stream in self._texts:
            for stamp_s, texts in zip(stream["time_stamps"], stream["time_series"], strict=True):
                row = max(0, int(np.searchsorted(self._stamps_s, stamp_s, "right")) - 1)
                onset_s = (
                    self._placement.place(row) / self.info.rate_hz + stamp_s - self._stamps_s[row]
                )
                found += [
                    Annotation(round(float(onset_s), 6), None, text) for text in texts if text
                ]
        return sorted(found, key=lambda annotation: annotation.onset_s)

    def _chunks(self) -> Iterator[slice]:
        return (slice(at, at + _CHUNK_ROWS) for at in range(0, len(self._values), _CHUNK_ROWS))

    def _choose(self, streams: Sequence[_Stream]) -> _Stream:
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        eeg = [s for s in streams if _field(s["info"], "type").upper() in ("EEG", "EXG")]
        names = [repr(_field(stream["info"], "name")) for stream in eeg or streams]
        if not eeg:
            raise RecordingError(
                f"{self.path} has no stream of type EEG with samples (it has "
                f"{', '.join(names) or 'none'}): record the amplifier's stream too"
            )
        chosen = max(eeg, key=lambda stream: stream["time_series"].size)
        if len(eeg) > 1:
            name = _field(chosen["info"], "name")
            self.notes.append(f"of its EEG streams {', '.join(names)}, only {name!r} is read")
        return chosen


def _child(node: Any, name: str) -> Any:
    """pyxdf gives an XML element as a dictionary of lists."""
    return (node.get(name) or [None])[0] if isinstance(node, dict) else None


def _field(node: Any, name: str) -> str:
    return str(_child(node, name) or "").strip()


def _candidates(stream: _Stream) -> list[Candidate]:
    count = stream["time_series"].shape[1]
    listed = _child(_child(stream["info"], "desc"), "channels")
    channels = listed.get("channel", []) if isinstance(listed, dict) else []
    channels = channels if len(channels) == count else [None] * count
    return [
        Candidate(_field(channel, "label") or name, 1, _field(channel, "unit"))
        for channel, name in zip(channels, input_names(count), strict=True)
    ]


def _start(header: Any) -> datetime | None:
    """When the recorder began, which is the only clock time in the file."""
    try:
        return parse_moment(_field(header and header["info"], "datetime"))
    except ValueError:
        return None
