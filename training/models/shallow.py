"""Lopes's shallow network: the published features, dropout, and one linear layer."""

from dataclasses import dataclass

from torch import nn

from training.models.base import Model
from training.prediction.inputs import Shape


@dataclass(frozen=True)
class Shallow(Model):
    """One logit stands for the published pair of softmax outputs, to which it is equivalent."""

    front_end = "shallow"

    def build(self, shape: Shape) -> nn.Module:
        return nn.Sequential(nn.Flatten(), nn.Dropout(0.5), nn.Linear(shape.size, 1))


MODEL = Shallow
