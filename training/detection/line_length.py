"""The classic baseline: the mean distance between samples."""

import numpy as np
from scipy import signal

from device_runtime.detection.detector import Step, pool
from device_runtime.detection.spectrogram import BAND_EDGES_HZ
from device_runtime.detection.view import SPAN_S, STEP_S
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.dsp.windows import WindowCutter
from device_runtime.stream import RATE_HZ, Samples
from training.detection.clips import Clip
from training.detection.scoring import Scored

_STEPS = SPAN_S // STEP_S
_LAG_STEPS = 8
_BACKGROUND_STEPS = 98
_SCALE = 4  # To about the range of a logit, which the rules are made for.


def line_length(clip: Clip, denoiser: DenoiserModel | None) -> Scored:
    """Its logarithm, on the detector's own band, windows and pooling of channels.

    Each channel is divided by its median over the three minutes until 16 s earlier.
    """
    cutter = WindowCutter(clip.info.channels, STEP_S, max_bad_share=0.5, ignore_pops=True)
    low_pass = signal.butter(4, BAND_EDGES_HZ[-1], fs=RATE_HZ, output="sos")
    state = np.zeros((len(low_pass), len(clip.info.channels), 2))
    lengths: list[Samples] = []
    steps, joined = [], 0
    for window in (w for output in run_chain(clip, denoiser) for w in cutter.push(output)):
        if window.samples_uv is None:
            joined = 0
            steps.append(Step(window.t, None))
            continue
        smooth, state = signal.sosfilt(low_pass, window.samples_uv, zi=state)
        lengths.append(np.abs(np.diff(smooth)).mean(axis=1) + 1e-3)
        joined += 1
        del lengths[:-_BACKGROUND_STEPS]
        if joined >= _STEPS and len(lengths) > _LAG_STEPS:
            rise = np.mean(lengths[-_STEPS:], axis=0) / np.median(lengths[:-_LAG_STEPS], axis=0)
            steps.append(Step(window.t, _SCALE * pool(np.log(rise))))
    return Scored(clip, steps)
