"""What a few seconds of a file say about its units and its mains frequency."""

from collections.abc import Sequence

import numpy as np

from device_runtime.errors import RecordingError
from device_runtime.recordings.model import SignalFile
from device_runtime.recordings.units import PLAUSIBLE_UV

_EXCERPT_S = 4
_MAINS_FILES = 8
_PEAK = 4.0  # How many times its neighbours' power a line must have.


def check_units(file: SignalFile, given: bool) -> None:
    """Note a missing or implausible unit. Refuse when it is missing and cannot be µV."""
    deviations: list[float] = []
    for block in file.excerpts(_EXCERPT_S):
        spread = block.samples_uv.astype(np.float64)
        spread = spread[np.isfinite(spread).all(axis=1)]
        deviations += spread[np.ptp(spread, axis=1) > 0].std(axis=1).tolist()
    typical_uv = sorted(deviations)[len(deviations) // 2] if deviations else None
    plausible = typical_uv is None or PLAUSIBLE_UV[0] <= typical_uv <= PLAUSIBLE_UV[1]
    missing = [channel.name for channel in file.channels if not channel.unit]
    if missing and not plausible:
        raise RecordingError(
            f"{file.path} states no units, and values that vary by {typical_uv:.3g} are not EEG "
            "in µV: give --units V, mV, uV or nV"
        )
    if missing:
        which = "" if len(missing) == len(file.channels) else f" for {', '.join(missing)}"
        file.notes.append(f"it states no units{which}; µV is assumed (--units settles it)")
    elif not plausible:
        remedy = "check --units" if given else "if the file's units are wrong, give --units"
        file.notes.append(
            f"its units are implausible: the signal varies by {typical_uv:.3g} µV; {remedy}"
        )


def detect_mains(files: Sequence[SignalFile]) -> float | None:
    """50 or 60 when that line stands out and the other does not; otherwise None."""
    peaks: dict[float, list[float]] = {50.0: [], 60.0: []}
    for file in files[:: -(-len(files) // _MAINS_FILES)]:
        rate_hz = file.info.rate_hz
        for block in file.excerpts(_EXCERPT_S):
            samples = np.diff(block.samples_uv[:64].astype(np.float64))
            samples = samples[np.isfinite(samples).all(axis=1) & samples.any(axis=1)]
            if samples.shape[1] < 0.9 * rate_hz or not len(samples):
                continue
            power = np.abs(np.fft.rfft(samples * np.hanning(samples.shape[1]))) ** 2
            hz = np.fft.rfftfreq(samples.shape[1], 1 / rate_hz)
            for line_hz, found in peaks.items():
                away_hz = np.abs(hz - line_hz)
                if line_hz + 2 <= rate_hz / 2:
                    around = power[:, (away_hz > 1.5) & (away_hz < 5)].mean(axis=1)
                    ratios = power[:, away_hz <= 0.6].mean(axis=1) / (around + 1e-30)
                    found.append(float(ratios.mean()))
    standing = [
        hz for hz, found in peaks.items() if found and sorted(found)[len(found) // 2] > _PEAK
    ]
    return standing[0] if len(standing) == 1 else None
