"""Ways to clean EEG, behind one signature. Each starts with the device's filters."""

import warnings
from collections.abc import Callable

import numpy as np

from device_runtime.dsp.chain import clean_array
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.inference.engines import Engine
from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.denoising import ica

Cleaner = Callable[[Samples, StreamInfo], Samples]

CALIBRATION_S = 30
"""ASR learns what is normal from this much at the start, which the mixtures leave clean."""


def network_cleaner(model: DenoiserModel, engine: Engine) -> Cleaner:
    """A denoiser file in the streaming chain."""
    return lambda samples, info: clean_array(samples, info, model, engine)


def asr_cleaner(samples: Samples, info: StreamInfo) -> Samples:
    """Artefact subspace reconstruction with meegkit's defaults, half a second at a time."""
    from meegkit.asr import ASR

    filtered = clean_array(samples, info).astype(np.float64)
    # An average reference has one dimension less than it has channels, which ASR cannot invert.
    filtered += np.random.default_rng(0).normal(0, 0.1, filtered.shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        asr = ASR(sfreq=RATE_HZ)
        asr.fit(filtered[:, : CALIBRATION_S * RATE_HZ])
        windows = np.array_split(filtered, 2 * filtered.shape[1] // RATE_HZ, axis=1)
        return np.hstack([np.real(asr.transform(window)) for window in windows]).astype(np.float32)


def ica_cleaner(samples: Samples, info: StreamInfo) -> Samples:
    """Extended Infomax and ICLabel, offline, on the whole recording."""
    filtered = clean_array(samples, info)
    return ica.without(filtered, ica.find_artefacts(filtered, info.channels))
