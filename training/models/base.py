"""What a predictor must provide. Labels, splits, scaling, voting and export are done for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar

import torch
from torch import nn

from device_runtime.errors import InputError
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.fit.descent import FitJob, fit_classifier

M = TypeVar("M", bound="Model")


@dataclass(frozen=True)
class Choice:
    """What a model settled on before it was fitted.

    Attributes:
        model: With any options that were searched, through `dataclasses.replace`.
        channels: The electrodes that it wants; None keeps all. The signal chain is then run
            again on just these, as it will be on the device.
        preictal_s: The length of the interval labelled preictal; None keeps the present one.
        details: JSON values for the report.
    """

    model: "Model"
    channels: tuple[str, ...] | None = None
    preictal_s: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Model(ABC):
    """A method of prediction. Its fields are its options, and must be JSON values or tuples.

    Attributes:
        members: Networks that are built and fitted separately, and vote.
        epochs: The most passes over the preictal windows.
        history: The latest windows that the network sees. A missing one is all zeros.
    """

    supervised: ClassVar[bool] = True
    """If not, it is given interictal windows alone, and can be fitted with no seizure."""
    limit: ClassVar[float] = 5
    """Standardised inputs are clipped at this size, which fixes their int8 range."""

    members: int = 1
    epochs: int = 500
    history: int = 1

    def __post_init__(self) -> None:
        for name in ("members", "epochs", "history"):
            if getattr(self, name) < 1:
                raise InputError(f"{name} must be 1 or more, not {getattr(self, name)}")

    @property
    @abstractmethod
    def front_end(self) -> str:
        """One of `device_runtime.frontends.FRONT_ENDS`. A plain class attribute will do."""

    def choose(self, data: TrainingSet, job: FitJob) -> Choice:
        """Search whatever shapes the input. Called once, on the first training seizures."""
        return Choice(self)

    @abstractmethod
    def build(self, shape: Shape) -> nn.Module:
        """One unfitted member: (batch, *shape.array) to (batch, voters) logits, positive from 0.

        Everything that `fit` learns must be in its ``state_dict``, in the shapes built here.
        """

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        """Fit one member in place, and return JSON values for the report."""
        return fit_classifier(network, data, job, self.epochs)

    def decoder(self, shape: Shape) -> nn.Module | None:
        """For ``pretrain``: what turns the output of ``network.encoder`` back into the input."""
        return None

    @classmethod
    def from_options(cls: type[M], options: Mapping[str, Any]) -> M:
        """The model with these fields changed."""
        defaults = {option.name: option.default for option in fields(cls)}
        for name in options.keys() - defaults.keys():
            raise InputError(f"this model has no option {name!r}: it has {', '.join(defaults)}")
        return cls(**{name: _typed(name, value, defaults[name]) for name, value in options.items()})


class Ensemble(nn.Module):
    """The members side by side, so that any number of them is one file."""

    def __init__(self, members: list[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Every voter's logit, shape (batch, voters)."""
        logits: list[torch.Tensor] = [member(inputs) for member in self.members]
        return logits[0] if len(logits) == 1 else torch.cat(logits, dim=1)


def _typed(name: str, value: Any, default: object) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_typed(name, item, None) for item in value)
    if not isinstance(value, str) or isinstance(default, str | None):
        return value
    if isinstance(default, bool):
        if value.lower() not in ("true", "false"):
            raise InputError(f"the option {name} must be true or false, not {value!r}")
        return value.lower() == "true"
    if not isinstance(default, int | float):
        raise InputError(f"the model finds {name} itself: leave that option out")
    try:
        number = type(default)(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        kind = "a whole number" if isinstance(default, int) else "a number"
        raise InputError(f"the option {name} must be {kind}, not {value!r}")
    return number
