"""A clip as another device might have recorded it. Nothing in `vary` depends on the label."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from device_runtime.stream import RATE_HZ, Samples, StreamInfo
from training.denoising.artefacts import Rng, log_uniform
from training.detection import synthetic
from training.detection.clips import Clip

_CHANNEL_COUNTS = (1, 2, 2, 4, 4, 8)
_SPEEDS = (0.8125, 0.875, 1, 1, 1.125, 1.25)
_BRAIN_BAND = signal.butter(2, (1.5, 20), "bandpass", fs=RATE_HZ, output="sos")
_LOW_PASS = signal.butter(8, 30, fs=RATE_HZ, output="sos")


def vary(clip: Clip, hosts: Sequence[Clip], rng: Rng) -> Clip:
    """Draw a montage, artefacts, a bandwidth, a gain and a speed.

    Some clips are laid over one of ``hosts``, which have no seizure. So the look of a healthy
    dataset, its blinks and clenches included, is no proof that there is no seizure.
    """
    clip = _remontage(clip, rng)
    samples_uv = clip.samples_uv
    if hosts and rng.random() < 0.3:
        host = hosts[int(rng.integers(len(hosts)))]
        start_s = rng.uniform(0, max(host.duration_s - clip.duration_s, 0))
        host_uv = _remontage(host.part(start_s, start_s + clip.duration_s), rng).samples_uv
        share = rng.uniform(0.4, 1.2) * _usual_uv(samples_uv) / _usual_uv(host_uv)
        samples_uv = overlay(samples_uv, host_uv, min(share, 2))
    if rng.random() < 0.35:
        samples_uv = samples_uv + synthetic.artefacts(samples_uv.shape, rng)
    if rng.random() < 0.3:
        samples_uv = signal.sosfilt(_LOW_PASS, samples_uv)
    speed = _SPEEDS[rng.integers(len(_SPEEDS))]
    gain = log_uniform(rng, 0.7, 1.4) * rng.choice((-1, 1), p=(0.2, 0.8))
    return replace(
        clip,
        info=StreamInfo(clip.info.channels, RATE_HZ * speed),
        samples_uv=np.asarray(samples_uv * gain, np.float32),
        seizures=tuple((start / speed, end / speed) for start, end in clip.seizures),
    )


def with_synthetic_seizure(clip: Clip, rng: Rng) -> Clip:
    """A clip without a seizure, given one. Its dataset then holds both labels."""
    clip = _remontage(clip, rng)
    rows, n = clip.samples_uv.shape
    length = min(int(log_uniform(rng, 12, 110) * RATE_HZ), n)
    start = int(rng.integers(n - length + 1))
    size_uv = max(_usual_uv(clip.samples_uv) * log_uniform(rng, 1.3, 6), rng.uniform(12, 30))
    samples_uv = clip.samples_uv.copy()
    samples_uv[:, start : start + length] += size_uv * synthetic.seizure(rows, length, rng)
    seizure = (start / RATE_HZ, (start + length) / RATE_HZ)
    return replace(clip, dataset="synthetic", samples_uv=samples_uv, seizures=(seizure,))


def overlay(samples_uv: Samples, host_uv: Samples, share: float) -> Samples:
    """Add ``host_uv``, at ``share`` of its size, mirrored and repeated until it fits."""
    rows, n = samples_uv.shape
    host_uv = host_uv[np.arange(rows) % len(host_uv), :n]
    fitted = np.pad(host_uv, ((0, 0), (0, n - host_uv.shape[1])), "reflect")
    return np.asarray(samples_uv + share * fitted, np.float32)


def _usual_uv(samples_uv: Samples) -> float:
    """The size of the first half minute, whatever its few large artefacts."""
    first = signal.sosfilt(_BRAIN_BAND, samples_uv[:, : 30 * RATE_HZ])
    return 1.5 * float(np.median(np.abs(first))) + 0.1


def _remontage(clip: Clip, rng: Rng) -> Clip:
    count = len(clip.samples_uv)
    rows = rng.permutation(count)[: rng.choice(_CHANNEL_COUNTS)]
    chosen, reference = clip.only(rows.tolist()), rng.integers(3)
    if count < 4 or "-" in clip.info.channels[0] or reference == 0:
        return chosen
    if reference == 1:
        return replace(chosen, samples_uv=chosen.samples_uv - clip.samples_uv.mean(axis=0))
    # Neighbours in a file are mostly neighbours on the head; the rest are wide pairs.
    other = clip.only(((rows + 1) % count).tolist())
    names = tuple(map("-".join, zip(chosen.info.channels, other.info.channels, strict=True)))
    info = replace(chosen.info, channels=names)
    return replace(chosen, info=info, samples_uv=chosen.samples_uv - other.samples_uv)
