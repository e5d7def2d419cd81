"""Raw EEG to EDF+ files that are whole at almost every moment.

Sixteen bits cannot span an amplifier's range finely enough, and raw EEG sits on offsets of tens
of millivolts. So each file's range is centred on the signal, and a signal that leaves the range
begins a new file. Nothing is clipped.
"""

import errno
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.recordings.edf.writer import EdfSignal, EdfWriter
from device_runtime.state.eeg.files import INVERTED, LONGEST_FILE_S, eeg_path, repair
from device_runtime.state.folder import create_private, sync_folder
from device_runtime.stream import Block, Samples, StreamInfo

BATCH_S = 5
"""EEG is written this often, so a kill or a power cut loses about this much."""
BRIDGED_GAP_S = 5
"""A gap up to this long is stored as missing values. A longer one ends the file."""

_HALF_RANGE_UV = 8192.0  # Steps of 0.25 µV, below the noise of any EEG amplifier.
_STORABLE_UV = 1e6  # A wider range would not fit the eight characters of an EDF field.
_SETTLED_S = 300  # A range that had to be widened is kept this long.
_SYNC_S = 2.0  # Of real time: every batch of a live stream, but not every one of a replay.
_RESERVE_BYTES = 32_000_000  # Weeks of journal.
_OVERHEAD_BYTES = 32  # Each record's time stamp.


@dataclass
class _File:
    path: Path
    writer: EdfWriter
    centre_uv: NDArray[np.float64]
    half_uv: NDArray[np.float64]
    records: int = 0


class Recorder:
    """Any OSError leaves it ready to begin a new file.

    Args:
        file_bytes: A file ends at about this size, or after an hour.
        clock: The time of day at a stream time, for the files' headers.
        before_file: Called when no file is open and one is about to be, to make room for it.
        inverted: The samples' sign has been changed, which each file then says.
    """

    def __init__(
        self,
        folder: Path,
        info: StreamInfo,
        file_bytes: int,
        clock: Callable[[float], datetime | None],
        before_file: Callable[[], None] = lambda: None,
        monotonic: Callable[[], float] = time.monotonic,
        *,
        inverted: bool = False,
    ) -> None:
        self._note = INVERTED if inverted else ""
        self._folder, self._info = folder, info
        self._clock, self._before_file, self._monotonic = clock, before_file, monotonic
        self._length = math.ceil(info.rate_hz)  # Of a record, in samples.
        self._record_s = self._length / info.rate_hz
        record_bytes = 2 * self._length * len(info.channels) + _OVERHEAD_BYTES
        longest = int(LONGEST_FILE_S / self._record_s)
        self._max_records = max(BATCH_S, min(longest, file_bytes // record_bytes))
        self._file: _File | None = None
        self._held: list[Samples] = []
        self._first = self._end = 0  # The held samples' place in the stream.
        self._synced_s = -math.inf
        self.batches = 0

    @property
    def open_path(self) -> Path | None:
        return self._file.path if self._file else None

    def write(self, block: Block) -> None:
        missing = block.start - self._end
        if missing > BRIDGED_GAP_S * self._info.rate_hz:
            self.close()
        if block.end == block.start:
            return
        if self._file is None and not self._held:
            self._first = self._end = block.start
        elif missing:
            self._hold_missing(missing)
        self._held.append(np.array(block.samples_uv, np.float32))
        self._end = block.end
        if self._end - self._first >= BATCH_S * self._length:
            self._write_held()

    def close(self) -> None:
        """Write everything, and end the file."""
        if self._held:
            self._hold_missing((self._first - self._end) % self._length)
            self._write_held()
        try:
            self._end_file()
        except OSError:
            self._abandon()
            raise

    def _hold_missing(self, count: int) -> None:
        self._held.append(np.full((len(self._info.channels), count), np.nan, np.float32))
        self._end += count

    def _write_held(self) -> None:
        samples = np.concatenate(self._held, axis=1)
        samples[~(np.abs(samples) < _STORABLE_UV)] = np.nan
        try:
            while samples.shape[1] >= self._length:
                count = self._write_records(samples)
                samples = samples[:, count:]
                self._first += count
        except OSError:
            self._abandon()
            raise
        self._held = [samples] if samples.shape[1] else []
        self.batches += 1

    def _write_records(self, samples: Samples) -> int:
        """Write as many whole records as one file will take, and return their samples."""
        self._spare_the_journal()
        used = self._file.records % self._max_records if self._file else 0
        records = min(samples.shape[1] // self._length, self._max_records - used)
        samples = samples[:, : records * self._length]
        file = self._file_for(samples)
        file.writer.write(samples)
        is_new = not file.records
        sync = is_new or self._monotonic() - self._synced_s >= _SYNC_S
        file.writer.flush(sync=sync)
        file.records += records
        if sync:
            self._synced_s = self._monotonic()
        if is_new:  # It gets its name only now: no reader can open a file without a record.
            _unnamed(file.path).rename(file.path)
            sync_folder(self._folder)
        return int(samples.shape[1])

    def _spare_the_journal(self) -> None:
        """EEG must not take the last of the disk: an alarm's record matters more."""
        disk = os.statvfs(self._folder.parent)
        reserve_bytes = min(_RESERVE_BYTES, disk.f_blocks * disk.f_frsize // 4)
        if disk.f_bavail * disk.f_frsize < reserve_bytes:
            raise OSError(errno.ENOSPC, "the disk is nearly full")

    def _file_for(self, samples: Samples) -> _File:
        low = np.fmin.reduce(samples, axis=1).astype(float)
        high = np.fmax.reduce(samples, axis=1).astype(float)
        centre_uv = np.round(np.nan_to_num((low + high) / 2))
        half_uv = _HALF_RANGE_UV * 2 ** np.ceil(np.log2(np.fmax((high - low) / _HALF_RANGE_UV, 1)))
        file = self._file
        if file is not None and file.records < self._max_records:
            # The very lowest value is kept for missing samples.
            reach_uv = np.maximum(high - file.centre_uv, file.centre_uv - low)
            escaped = reach_uv > 0.999 * file.half_uv
            settled = file.records >= _SETTLED_S
            if not escaped.any() and not (settled and (half_uv < file.half_uv).any()):
                return file
            if not settled:  # A loose electrode must not begin a file with every batch.
                wider_uv = np.where(escaped, 4, 1) * file.half_uv
                half_uv = np.maximum(half_uv, np.minimum(wider_uv, 2 * _STORABLE_UV))
        self._end_file()
        self._before_file()
        self._file = self._begin_file(centre_uv, half_uv)
        return self._file

    def _begin_file(self, centre_uv: NDArray[np.float64], half_uv: NDArray[np.float64]) -> _File:
        start_s, fraction_s = divmod(round(self._first / self._info.rate_hz, 6), 1)
        start = self._clock(start_s) or datetime(1985, 1, 1)
        if not 1985 <= start.year <= 2084:  # Beyond what EDF can say: the clock is surely wrong.
            start = datetime(1985, 1, 1)
        # The fraction is the stream's, so that the name and the header together place each sample.
        start = start.replace(microsecond=0) + timedelta(seconds=fraction_s)
        signals = [
            EdfSignal(
                name, self._info.rate_hz, centre - half, centre + half, prefiltering=self._note
            )
            for name, centre, half in zip(self._info.channels, centre_uv, half_uv, strict=True)
        ]
        path = eeg_path(self._folder, int(start_s))
        self._folder.mkdir(mode=0o700, exist_ok=True)
        create_private(_unnamed(path))
        writer = EdfWriter(_unnamed(path), signals, start, record_s=self._record_s)
        return _File(path, writer, centre_uv, half_uv)

    def _end_file(self) -> None:
        if self._file is not None:
            self._file.writer.flush(sync=True)
            self._file.writer.close()
            self._file = None

    def _abandon(self) -> None:
        file, self._file, self._held = self._file, None, []
        if file is not None:
            with suppress(OSError):
                file.writer.close()
            with suppress(OSError):
                _unnamed(file.path).unlink(missing_ok=True)
                repair(file.path)


def _unnamed(path: Path) -> Path:
    """There is one such name, so a file that a kill left behind is simply written over."""
    return path.with_name(".new")
