"""Georgis-Yap's unsupervised twins: what cannot be rebuilt like interictal EEG is positive."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from device_runtime.errors import InputError
from training.models import cnn_lstm, deep, stft_cnn
from training.models.base import Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import spread_over
from training.prediction.fit.descent import FitJob, fit_classifier, predict_logits

_EMBEDDING = 64
_TCN_WIDTH = 16
_THRESHOLD_WINDOWS = 4096


class _Twin(nn.Module):
    """Its output is the mean squared error until `fit` gives it a threshold and a scale."""

    def __init__(self, rebuild: nn.Module, prepare: nn.Module | None = None) -> None:
        super().__init__()
        self.prepare = prepare or nn.Identity()
        self.rebuild = rebuild
        self.threshold: torch.Tensor
        self.gain: torch.Tensor
        self.register_buffer("threshold", torch.zeros(1))
        self.register_buffer("gain", torch.ones(1))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        target = self.prepare(inputs)
        error: torch.Tensor = (self.rebuild(target) - target).reshape(inputs.shape[0], -1)
        return ((error * error).mean(dim=1, keepdim=True) - self.threshold) * self.gain


class _Recurrent(nn.Module):
    """Squeezes each window's sequence of values through one embedding."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count
        self.read = nn.LSTM(cnn_lstm.VALUES, _EMBEDDING, batch_first=True)
        self.write = nn.LSTM(_EMBEDDING, cnn_lstm.VALUES, batch_first=True)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        embedding = self.read(values.reshape(-1, self._count, cnn_lstm.VALUES))[0][:, -1:]
        sequence: torch.Tensor = self.write(torch.cat([embedding] * self._count, dim=1))[0]
        return sequence.reshape(-1, cnn_lstm.VALUES)


def _cnn(shape: Shape) -> _Twin:
    layout = ((len(shape.channels), *stft_cnn.FILTERS), shape.array[1:], _EMBEDDING)
    return _Twin(nn.Sequential(deep.image_encoder(*layout), deep.image_decoder(*layout)))


def _cnn_lstm(shape: Shape) -> _Twin:
    cut = deep.SubWindows(shape)
    layout = ((len(shape.channels), *cnn_lstm.FILTERS), cut.size, cnn_lstm.VALUES)
    parts = (deep.image_encoder(*layout), _Recurrent(cut.count), deep.image_decoder(*layout))
    return _Twin(nn.Sequential(*parts), cut)


def _tcn(shape: Shape) -> _Twin:
    channels, features, steps = shape.array
    rebuild = nn.Sequential(
        deep.temporal_blocks(channels * features, _TCN_WIDTH, blocks=3, dropout=0),
        nn.Conv2d(_TCN_WIDTH, 1, 1),
        nn.Flatten(),
        nn.Linear(steps, _EMBEDDING),
        nn.Linear(_EMBEDDING, steps),
        nn.Unflatten(1, (1, 1, steps)),
        nn.Conv2d(1, _TCN_WIDTH, 1),
        deep.temporal_blocks(_TCN_WIDTH, _TCN_WIDTH, blocks=3, dropout=0),
        nn.Conv2d(_TCN_WIDTH, channels * features, 1),
    )
    return _Twin(rebuild, deep.as_series(shape))


_TWINS = {"stft-cnn": _cnn, "cnn-lstm": _cnn_lstm, "tcn": _tcn}


@dataclass(frozen=True)
class Autoencoder(Model):
    """Trained on interictal EEG alone.

    Attributes:
        twin: ``stft-cnn``, ``cnn-lstm`` or ``tcn``.
        quantile: The share of unseen interictal windows whose error is below the threshold.
    """

    supervised = False

    epochs: int = 30
    twin: str = "stft-cnn"
    quantile: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.twin not in _TWINS:
            raise InputError(f"unknown twin {self.twin!r}: use {', '.join(_TWINS)}")
        if not 0.5 <= self.quantile <= 1:
            raise InputError(f"the quantile must be from 0.5 to 1, not {self.quantile}")

    @property
    def front_end(self) -> str:
        return "decimated" if self.twin == "tcn" else "stft"

    def build(self, shape: Shape) -> nn.Module:
        return _TWINS[self.twin](shape)

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        def error(inputs: torch.Tensor, preictal: torch.Tensor) -> torch.Tensor:
            return torch.mean(network(inputs))

        details = fit_classifier(
            network, data, job, self.epochs, rate=deep.RATE, patience=deep.PATIENCE, loss=error
        )
        unseen = spread_over(data.split(job.member)[1].rows, _THRESHOLD_WINDOWS)
        errors = predict_logits(network, data.inputs, unseen)
        low, high, threshold = np.quantile(errors, (0.25, 0.75, self.quantile)).tolist()
        network.get_buffer("threshold").fill_(threshold)
        network.get_buffer("gain").fill_(2 / max(high - low, 1e-6))
        return details | {"threshold": threshold}


MODEL = Autoencoder
