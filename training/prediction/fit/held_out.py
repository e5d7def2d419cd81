"""A fitted network over its test period: what it decided, and on what grounds."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from device_runtime.prediction.firing_power import AlarmPolicy, FiringPower
from device_runtime.prediction.predictor import probability
from device_runtime.stream import Samples
from training.prediction.data.inputs import Inputs, Shape
from training.prediction.data.windows import Rows, Windows, spread_over
from training.prediction.fit.descent import predict_logits
from training.runs import BANDS_HZ, Fold, Trace

_EXPLAINED_WINDOWS = 1000
_READ_WINDOWS = 4096


def rows_of(windows: Windows, fold: Fold) -> Rows:
    """The windows of a fold's test period, usable or not."""
    return np.flatnonzero((windows.t > fold.test_from_s) & (windows.t <= fold.test_to_s))


def decide(
    network: nn.Module, inputs: Inputs, rows: Rows, policy: AlarmPolicy, last_alarm_t: float | None
) -> Trace:
    """Run a new firing power over ``rows``, as the device does once a model is installed."""
    windows = inputs.windows
    usable = windows.usable[rows]
    chance = np.full(len(rows), math.nan)
    if usable.any():
        chance[usable] = probability(predict_logits(network, inputs, rows[usable]))
    power = FiringPower(policy)
    power.last_alarm_t = last_alarm_t
    values, alarms_s = [], []
    for t, since_s, p in zip(windows.t[rows], windows.spoilt_since_s[rows], chance, strict=True):
        if not math.isnan(since_s):
            power.retract(since_s)
        if power.update(t, None if math.isnan(p) else bool(p >= 0.5)):
            alarms_s.append(t)
        values.append(power.value)
    return Trace(windows.t[rows], chance, np.array(values), np.array(alarms_s))


def band_power_db(bands: Windows, rows: Rows) -> Samples:
    """`Explanation.band_power_db`, from the windows of the ``bands`` front end."""
    member = _membership(np.array([feature.centre_hz for feature in bands.features]))[:, :-1]
    result = np.full((len(rows), len(bands.channels), len(BANDS_HZ)), math.nan, np.float32)
    usable = np.flatnonzero(bands.usable[rows] & member.any())
    for start in range(0, len(usable), _READ_WINDOWS):
        index = usable[start : start + _READ_WINDOWS]
        power_uv2 = np.exp(bands.read(rows[index])).mean(axis=3) @ member
        result[index] = 10 * np.log10(np.where(member.any(axis=0), power_uv2, math.nan))
    return result


def drivers(network: nn.Module, inputs: Inputs, rows: Rows, trace: Trace) -> Samples:
    """`Explanation.drivers`."""
    shape = inputs.shape
    result = np.full((len(rows), len(shape.channels), len(BANDS_HZ) + 1), math.nan, np.float32)
    index = spread_over(np.flatnonzero(trace.probability >= 0.5), _EXPLAINED_WINDOWS)
    parts = []
    for batch in inputs.batches(rows[index]):
        tensor = torch.from_numpy(batch).requires_grad_()
        (gradient,) = torch.autograd.grad(network(tensor).mean(dim=1).sum(), tensor)
        parts.append(_by_band(batch, gradient.numpy(), shape))
    if parts:
        result[index] = np.concatenate(parts)
    return result


def _by_band(batch: Samples, gradient: Samples, shape: Shape) -> NDArray[np.floating]:
    if shape.waveform_hz is None:
        centres_hz = np.array([feature.centre_hz for feature in shape.features])
        return np.asarray((batch * gradient).sum(axis=3) @ _membership(centres_hz))
    # By Parseval's theorem, the sum over time is also a sum over frequency.
    length = batch.shape[3]
    products = (np.fft.fft(batch) * np.fft.fft(gradient).conj()).real.sum(axis=2) / length
    return np.asarray(products @ _membership(np.abs(np.fft.fftfreq(length) * shape.waveform_hz)))


def _membership(hz: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Shape (frequencies, bands + 1). NaN sorts after infinity, into the last column."""
    band = np.searchsorted(list(BANDS_HZ.values()), hz, "right")
    return np.asarray(band[:, None] == np.arange(len(BANDS_HZ) + 1))
