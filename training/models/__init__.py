"""The predictors that ``train --model`` offers. `training.models.base.Model` is their interface."""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from device_runtime.errors import InputError

if TYPE_CHECKING:
    from training.models.base import Model

MODELS = (
    "compact",
    "cnn-bilstm",
    "shallow",
    "logistic",
    "svm",
    "forest",
    "evolved",
    "stft-cnn",
    "cnn-lstm",
    "tcn",
    "autoencoder",
)
"""Each is a module of this package that defines ``MODEL``, a subclass of `Model`."""


def create_model(name: str, options: Mapping[str, Any] | None = None) -> "Model":
    """The model called ``name``. An option's value may be text, as on the command line."""
    if name not in MODELS:
        raise InputError(f"unknown model {name!r}: use {', '.join(MODELS)}")
    kind: type[Model] = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").MODEL
    return kind.from_options(options or {})
