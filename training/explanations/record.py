"""What a run folder keeps of its explanations. Features are in spreads from their usual value."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

EXPLANATIONS_FILE = "explanations.json"
GRID = (-3.0, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)


@dataclass(frozen=True)
class Influence:
    """One feature of one channel, or all the lesser ones together.

    Attributes:
        shapley: Its share of the logit, in each of some held-out windows.
        values: Its value in those windows. Empty for the lesser ones.
        dependence: The mean probability with the feature set to each value of `GRID`.
    """

    name: str
    shapley: list[float]
    values: list[float]
    dependence: list[float]


@dataclass(frozen=True)
class Counterfactual:
    """The smallest shift of one feature that would have altered a mistake.

    Attributes:
        feature: None if no single one would. With a ``shift`` of 0, the votes were not the cause.
    """

    mistake: Literal["false alarm", "miss"]
    t: float
    feature: str | None
    shift: float | None


@dataclass(frozen=True)
class Explanations:
    """Of the float models, over the held-out windows.

    Attributes:
        t: Up to some hundred times, evenly spread over those windows.
        vote: The firing power's peak from each of them to the next.
        members: The same for each voter alone. Empty if there is only one.
    """

    influences: list[Influence]
    counterfactuals: list[Counterfactual]
    t: list[float]
    vote: list[float]
    members: list[list[float]]
    format_version: Literal[1] = 1

    def save(self, folder: Path) -> None:
        """Write the whole file, or nothing."""
        with atomic_path(folder / EXPLANATIONS_FILE) as partial:
            partial.write_bytes(msgspec.json.encode(self))


def load_explanations(folder: Path) -> Explanations | None:
    """None for a run that has none."""
    path = folder / EXPLANATIONS_FILE
    try:
        return msgspec.json.decode(path.read_bytes(), type=Explanations)
    except FileNotFoundError:
        return None
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged or too new ({error}): delete it") from error
