"""Runs a recording through the device's own chain once, and keeps the windows on disk."""

import hashlib
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.dsp.montage import Montage
from device_runtime.dsp.windows import read_windows
from device_runtime.frontends import front_end
from device_runtime.inference.engines import Engine
from device_runtime.storage.atomic import atomic_path
from device_runtime.stream import RATE_HZ, Block, Source, StreamInfo
from training.prediction.data.windows import Windows, open_rows

_VERSION = 2
"""Raise it when the chain's output changes, so that no stale window is used."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Selected:
    source: Source
    montage: Montage

    @property
    def info(self) -> StreamInfo:
        return self.montage.info

    def blocks(self) -> Iterator[Block]:
        return map(self.montage.apply, self.source.blocks())


@dataclass(frozen=True)
class WindowCache:
    """The windows of one patient behind one denoiser.

    Attributes:
        digest: Of the samples, so that a changed recording is read again.
    """

    folder: Path
    source: Source
    digest: str
    duration_s: float
    denoiser: DenoiserModel | None
    engine: Engine

    def load(
        self, front_ends: Sequence[str], channels: Sequence[str], window_s: float
    ) -> list[Windows]:
        """The windows after each front end. Those not yet kept share one pass of the chain."""
        source = _Selected(self.source, Montage(self.source.info, channels))
        chain = (self.denoiser.id, self.engine.name) if self.denoiser else None
        key = (_VERSION, self.digest, source.info.channels, chain, int(window_s))
        folder = self.folder / hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        found = {name: _open(folder, name, source.info, window_s) for name in front_ends}
        if missing := [name for name, windows in found.items() if windows is None]:
            self._write(folder, missing, source, window_s)
            found |= {name: _open(folder, name, source.info, window_s) for name in missing}
        return [windows for name in front_ends if (windows := found[name])]

    def _write(self, folder: Path, names: list[str], source: Source, window_s: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        hours, count = self.duration_s / 3600, len(source.info.channels)
        _log.info("running %.1f h of %d-channel EEG through the chain", hours, count)
        index = []
        with ExitStack() as stack:
            outputs = []
            for name in names:
                partial = stack.enter_context(atomic_path(folder / f"{name}.f32"))
                front, file = front_end(name), stack.enter_context(partial.open("wb"))
                outputs.append((front.extract, front.bandwidth_hz(source.info.rate_hz), file))
            total = int(self.duration_s // window_s)
            bar = stack.enter_context(tqdm(None, "windows", total, False, disable=None))
            for window in read_windows(source, self.denoiser, self.engine, window_s):
                spoilt_s = math.nan if window.spoilt_since_s is None else window.spoilt_since_s
                index.append((window.t, window.usable, spoilt_s))
                if window.samples_uv is not None:
                    bar.update()
                    for extract, bandwidth_hz, file in outputs:
                        values = extract(window.samples_uv, bandwidth_hz)
                        file.write(values.astype(np.float32, copy=False).tobytes())
        with atomic_path(folder / "index.npy") as partial, partial.open("wb") as file:
            np.save(file, np.array(index, np.float64).reshape(-1, 3))


def _open(folder: Path, name: str, info: StreamInfo, window_s: float) -> Windows | None:
    """None if the entry is missing or damaged."""
    front, path = front_end(name), folder / f"{name}.f32"
    bandwidth_hz = front.bandwidth_hz(info.rate_hz)
    silence = np.zeros((len(info.channels), int(window_s) * RATE_HZ), np.float32)
    try:
        t, usable, spoilt_since_s = np.load(folder / "index.npy").T.copy()
        stored_bytes = path.stat().st_size
    except (EOFError, FileNotFoundError, ValueError):
        return None
    shape = (int(np.count_nonzero(usable)), *front.extract(silence, bandwidth_hz).shape)
    if stored_bytes != 4 * math.prod(shape):
        return None
    axes = (info.channels, front.features(bandwidth_hz), window_s)
    return Windows(*axes, t, usable > 0, spoilt_since_s, open_rows(path, shape), front.waveform_hz)
