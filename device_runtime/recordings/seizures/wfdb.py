"""CHB-MIT's ``NAME.edf.seizures``: PhysioNet's binary annotations, a bracket at each end."""

import re
import struct
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.seizures.entries import ListedSeizure, SeizureList
from device_runtime.recordings.tables.text import check_size

# Each 16-bit word has a code in its top 6 bits, and a step in samples or a length below them.
_OPEN, _CLOSE, _SKIP, _TEXT = 32, 33, 59, 63


def read_wfdb(path: Path) -> SeizureList:
    check_size(path, path.stat().st_size)
    data, found = path.read_bytes(), SeizureList(path)
    damaged = RecordingError(f"{path} is not a whole PhysioNet annotation file: copy it again")
    resolution = re.search(rb"time resolution: ([1-9]\d{0,5})", data[:100])
    if resolution is None:
        raise damaged
    rate_hz, sample, at, opened = int(resolution[1]), 0, 0, None
    try:
        while word := struct.unpack_from("<H", data, at)[0]:
            code, low, at = word >> 10, word & 0x3FF, at + 2
            if code == _SKIP:
                high_half, low_half = struct.unpack_from("<hH", data, at)
                sample, at = sample + (high_half << 16) + low_half, at + 4
            elif code == _TEXT:
                at += low + low % 2
            elif code < _SKIP:
                sample += low
            if code == _OPEN:
                opened = sample
            elif code == _CLOSE and opened is not None:
                found.add(
                    ListedSeizure(
                        str(path), (sample - opened) / rate_hz, onset_s=opened / rate_hz, text="[ ]"
                    )
                )
                opened = None
    except struct.error:
        raise damaged from None
    if opened is not None:
        raise damaged
    return found
