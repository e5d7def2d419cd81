"""Features that were computed elsewhere, as one ``.npz`` file: see docs/reference/training.md."""

import hashlib
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.errors import InputError
from device_runtime.frontends import Feature, front_end
from training.prediction.data.windows import Floats, Windows

FORMAT_VERSION = 1


@dataclass(frozen=True)
class FeatureTable:
    """The file's windows and onsets, and a checksum of the windows."""

    windows: Windows
    onsets_s: Floats
    digest: str

    def load(
        self, front_ends: Sequence[str], channels: Sequence[str], window_s: float
    ) -> list[Windows]:
        """The same features, whichever front end asks."""
        windows = self.windows
        if any(front_end(name).waveform_hz for name in front_ends):
            raise InputError("this model needs EEG, not precomputed features: use --model shallow")
        if window_s != windows.window_s:
            raise InputError(f"the features have {windows.window_s:g} s windows: give no other")
        for name in set(channels) - set(windows.channels):
            raise InputError(f"no channel {name}: the features have {', '.join(windows.channels)}")
        assert isinstance(windows.values, np.ndarray)
        values = windows.values[:, [windows.channels.index(name) for name in channels]]
        return [replace(windows, channels=tuple(channels), values=values)] * len(front_ends)


def read_feature_table(path: Path) -> FeatureTable:
    """Read and check a file of precomputed features."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return _parse(dict(arrays))
    except KeyError as error:
        raise InputError(
            f"{path} has no array {error}: it needs window_s, t, features and onsets_s"
        ) from error
    except (EOFError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is not a table of features ({error}): see docs/reference/training.md"
        ) from error


def _parse(arrays: Mapping[str, Any]) -> FeatureTable:
    if arrays.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise ValueError(f"this release reads only version {FORMAT_VERSION}")
    window_s = float(arrays["window_s"].item())
    t, onsets_s = _times(arrays["t"], "t"), np.sort(_times(arrays["onsets_s"], "onsets_s"))
    if not (window_s >= 1 and window_s.is_integer()):
        raise ValueError("window_s must be whole seconds")
    if not len(t) or t[0] <= 0 or (np.diff(t) <= 0).any() or (t % window_s).any():
        raise ValueError("t must be rising multiples of window_s, above 0")
    with np.errstate(over="ignore"):
        values = arrays["features"].astype(np.float32, casting="same_kind")
    if values.ndim not in (2, 3) or len(values) != len(t) or not values.size:
        raise ValueError("features must be (windows, features) or (windows, channels, features)")
    values = values.reshape(len(t), -1, values.shape[-1], 1)
    channels = _names(arrays, "channels", values.shape[1])
    features = tuple(map(Feature, _names(arrays, "names", values.shape[2])))
    usable = np.isfinite(values).all(axis=(1, 2, 3))
    unspoilt = np.full(len(t), math.nan)
    windows = Windows(channels, features, window_s, t, usable, unspoilt, values[usable])
    digest = hashlib.sha256(t.tobytes() + values.tobytes()).hexdigest()[:16]
    return FeatureTable(windows, onsets_s, digest)


def _times(array: Any, name: str) -> Floats:
    times: Floats = array.astype(np.float64, casting="same_kind")
    if times.ndim != 1 or not np.isfinite(times).all():
        raise ValueError(f"{name} must be a list of finite seconds")
    return times


def _names(arrays: Mapping[str, Any], key: str, count: int) -> tuple[str, ...]:
    names = tuple(np.ravel(arrays.get(key, np.arange(1, count + 1))).astype(str).tolist())
    if not len(names) == len(set(names)) == count:
        raise ValueError(f"{key} must hold {count} different names")
    return names
