"""Lopes's shallow network: the published features, dropout, and one linear layer."""

from dataclasses import dataclass

from torch import nn

from training.models.base import Model
from training.prediction.data.inputs import Shape


@dataclass(frozen=True)
class Shallow(Model):
    """One logit stands for the published pair of softmax outputs, to which it is equivalent."""

    front_end = "shallow"

    def build(self, shape: Shape) -> nn.Module:
        layer = nn.Linear(shape.size, 1)
        # The problem is convex, so random weights would only take epochs to forget.
        for parameter in layer.parameters():
            nn.init.zeros_(parameter)
        return nn.Sequential(nn.Flatten(), nn.Dropout(0.5), layer)


MODEL = Shallow
