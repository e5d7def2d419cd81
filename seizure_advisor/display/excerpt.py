"""A stretch of a device's recorded EEG, raw or filtered for the eye."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from device_runtime.dsp.chain import Chain
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.eeg.playback import RecordedFile, open_files
from device_runtime.state.folder import StateFolder
from device_runtime.stream import RATE_HZ, Block, Samples

_SETTLING_S = 10
_BLOCK_S = 10


@dataclass(frozen=True)
class Excerpt:
    """Band-passed and notched, not denoised.

    Attributes:
        eeg_uv: At 256 Hz, shape (channels, samples), with NaN where nothing was recorded.
    """

    channels: tuple[str, ...]
    from_t: float
    eeg_uv: Samples

    def spacing_uv(self) -> float:
        """A round distance between traces, at which they seldom cross."""
        sample = np.abs(self.eeg_uv[:, ::8])
        typical_uv = np.median(np.nanpercentile(sample[np.isfinite(sample).any(axis=1)], 99, 1))
        return max(50.0, float(f"{2 * typical_uv:.1g}"))


def files_at(folder: StateFolder, from_t: float, to_t: float, key_t: float) -> list[RecordedFile]:
    """The files of this stretch that have the channels and rate of the one at ``key_t``."""
    listed = list_eeg(folder.eeg)
    opened = open_files([f for f in listed if f.start_s < to_t and f.latest_end_s + 1 > from_t])
    if not opened:
        return []
    key = next((f for f in reversed(opened) if f.start_s <= key_t), opened[0]).edf.info
    layout = (key.channels, key.rate_hz)
    return [file for file in opened if (file.edf.info.channels, file.edf.info.rate_hz) == layout]


def raw_blocks(files: list[RecordedFile], from_t: float, to_t: float) -> Iterator[Block]:
    """In order and cut to the stretch, indexed in stream time."""
    for file in files:
        rate_hz = file.edf.info.rate_hz
        position, end, step = round(from_t * rate_hz), round(to_t * rate_hz), _BLOCK_S * rate_hz
        for block in file.blocks():
            if block.start >= end:
                return
            last = min(block.end, end)
            for first in range(max(block.start, position), last, round(step)):
                part = slice(first - block.start, min(first + round(step), last) - block.start)
                yield Block(first, block.samples_uv[:, part])
            from_t = max(from_t, last / rate_hz)  # Rounding may join files a sample early.


def read_excerpt(
    folder: StateFolder, from_t: float, to_t: float, key_t: float, mains_hz: float | None
) -> Excerpt | None:
    """None if no EEG of this stretch is stored."""
    files = files_at(folder, from_t - _SETTLING_S, to_t, key_t)
    if not files:
        return None
    info = replace(files[0].edf.info, mains_hz=mains_hz, rails_uv=None)
    first, chain = round(from_t * RATE_HZ), Chain(info, None)
    eeg_uv = np.full((len(info.channels), round(to_t * RATE_HZ) - first), np.nan, np.float32)

    def keep(blocks: list[Block]) -> None:
        for block in blocks:
            start, end = max(block.start, first), min(block.end, first + eeg_uv.shape[1])
            if start < end:
                part = block.samples_uv[:, start - block.start : end - block.start]
                eeg_uv[:, start - first : end - first] = part

    for raw in raw_blocks(files, from_t - _SETTLING_S, to_t):
        keep(chain.push(raw).cleaned)
    keep(chain.finish().cleaned)
    return Excerpt(info.channels, from_t, eeg_uv) if np.isfinite(eeg_uv[:, ::8]).any() else None
