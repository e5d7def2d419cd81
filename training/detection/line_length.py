"""The classic baseline: the mean distance between samples."""

import numpy as np
from scipy import signal

from device_runtime.detection.detector import pool
from device_runtime.detection.spectrogram import BAND_EDGES_HZ, SPAN_S, STEP_S
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel
from device_runtime.dsp.windows import WindowCutter
from device_runtime.stream import RATE_HZ, Samples
from training.detection.clips import Clip
from training.detection.scoring import Scored

_STEPS = SPAN_S // STEP_S
_LAG_STEPS = 8


def line_length(clip: Clip, denoiser: DenoiserModel | None, *, relative: bool) -> Scored:
    """Its logarithm, on the detector's own band, windows and pooling of channels.

    With ``relative``, each channel is divided by its median over the clip until 16 s earlier.
    """
    cutter = WindowCutter(clip.info.channels, STEP_S, max_bad_share=0.5, ignore_pops=True)
    low_pass = signal.butter(4, BAND_EDGES_HZ[-1], fs=RATE_HZ, output="sos")
    state = np.zeros((len(low_pass), len(clip.info.channels), 2))
    lengths: list[Samples] = []
    scores, joined = [], 0
    for window in (w for output in run_chain(clip, denoiser) for w in cutter.push(output)):
        if window.samples_uv is None:
            joined = 0
            continue
        smooth, state = signal.sosfilt(low_pass, window.samples_uv, zi=state)
        lengths.append(np.abs(np.diff(smooth)).mean(axis=1) + 1e-3)
        joined += 1
        if joined >= _STEPS and (len(lengths) > _LAG_STEPS or not relative):
            usual = np.median(lengths[:-_LAG_STEPS], axis=0) if relative else 1
            scores.append((window.t, pool(np.log(np.mean(lengths[-_STEPS:], axis=0) / usual))))
    return Scored(clip, scores)
