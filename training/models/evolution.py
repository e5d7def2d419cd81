"""The evolved model's search: NSGA-II for sensitivity, specificity and comfort."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.optimize import minimize
from tqdm import tqdm

from device_runtime.dsp.electrodes import lobe
from device_runtime.stream import Samples
from training.models import linear
from training.models.genes import (
    OPERATORS,
    PUBLISHED_SOP_MIN,
    Gene,
    GeneValues,
    each_minute,
    in_windows,
)
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Mask, Rows
from training.prediction.fit.descent import FitJob

FEATURES = 5
LENGTHS_MIN = (1, 5, 10, 15)
DELAYS_MIN = (0, 5, 10, 15)
PREICTALS_MIN = tuple(range(30, 76, 5))
_ACCEPTABLE = (0.9, 0.8)
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class Solution:
    """One individual, and how it did on training seizures that its regression had not seen."""

    genes: tuple[Gene, ...]
    preictal_s: float
    sensitivity: float
    specificity: float
    comfort: float

    @property
    def channels(self) -> list[str]:
        """Those that it reads."""
        return sorted({gene.channel for gene in self.genes})

    def summary(self) -> dict[str, Any]:
        """For the report."""
        return {k: v for k, v in vars(self).items() if k != "genes"} | {"channels": self.channels}


def comfort(channels: Iterable[str]) -> float:
    """1 for one electrode, down to 0 for five electrodes on five lobes."""
    electrodes = {name for channel in channels for name in channel.split("-")}
    burden = len(electrodes) * len({lobe(name) for name in electrodes})
    return max(0.0, (FEATURES**2 - burden) / (FEATURES**2 - 1))


def decide(front: Sequence[Solution]) -> Solution:
    """The most comfortable of those that predict well enough, or else the best predictor."""
    for least in _ACCEPTABLE:
        if good := [s for s in front if min(s.sensitivity, s.specificity) >= least]:
            return max(good, key=lambda s: (s.comfort, s.sensitivity * s.specificity))
    return max(front, key=lambda s: s.sensitivity * s.specificity)


def regress(inputs: Samples, preictal: Mask) -> Samples:
    """Class-weighted logistic regressions for a whole population at once, by Newton's method.

    The search needs thousands, where scikit-learn would spend its time checking arguments.
    From inputs (individuals, features, windows) whose last feature is 1, and labels
    (individuals, windows), to weights (individuals, 1, features).
    """
    labels = preictal[:, None].astype(np.float32)
    share = labels.mean(axis=2, keepdims=True)
    importance = 0.5 / np.maximum(np.where(labels, share, 1 - share), 1e-9)
    ridge = np.diag(np.append(np.ones(inputs.shape[1] - 1), 1e-3))
    weights = np.zeros((len(inputs), 1, len(ridge)), np.float32)
    across = np.ascontiguousarray(inputs.transpose(0, 2, 1))
    for _ in range(_NEWTON_STEPS):
        chance = 0.5 + 0.5 * np.tanh(weights @ inputs / 2)
        slope = (importance * (chance - labels)) @ across + weights @ ridge
        curvature = (importance * chance * (1 - chance) * inputs) @ across + ridge
        weights -= np.linalg.solve(curvature, slope.transpose(0, 2, 1)).transpose(0, 2, 1)
    return weights


class _Search(Problem):  # type: ignore[misc]
    """An individual is an index into each of five choices for each gene, and one for the length."""

    def __init__(self, data: TrainingSet) -> None:
        self._data = data = each_minute(data)
        self._choices: tuple[Sequence[Any], ...] = (
            data.shape.channels,
            [feature.name for feature in data.shape.features],
            [max(1, in_windows(minutes, data)) for minutes in LENGTHS_MIN],
            [in_windows(minutes, data) for minutes in DELAYS_MIN],
            OPERATORS,
        )
        self._values = GeneValues(data, self._choices[2][-1] + self._choices[3][-1])
        self._folds = [
            tuple(np.isin(data.rows, part.rows) for part in fold) for fold in linear.folds(data)
        ]
        lengths_s = [data.policy.sop_s * m / PUBLISHED_SOP_MIN for m in PREICTALS_MIN]
        # A length must leave interictal time to learn from.
        self._preictals_s = [
            length_s for length_s in lengths_s if data.with_preictal(length_s).preictal.mean() < 0.6
        ] or [data.preictal_s]
        self._labels = np.array([data.with_preictal(s).preictal for s in self._preictals_s])
        self.counts = np.array([*map(len, self._choices)] * FEATURES + [len(self._preictals_s)])
        super().__init__(n_var=len(self.counts), n_obj=3, xl=0, xu=self.counts - 1, vtype=int)

    def decode(self, individual: Rows) -> tuple[tuple[Gene, ...], float]:
        genes = tuple(
            Gene(*(values[index] for values, index in zip(self._choices, gene, strict=True)))
            for gene in individual[:-1].reshape(FEATURES, -1)
        )
        return genes, self._preictals_s[individual[-1]]

    def _evaluate(self, population: Rows, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        genes = [self.decode(individual)[0] for individual in population]
        values = np.stack([self._values.read(each).T for each in genes]).astype(np.float32)
        preictal = self._labels[population[:, -1]]
        rates = np.zeros((len(population), 2))
        for fitting, validation in self._folds:
            seen = values.compress(fitting, axis=2)
            spread = np.maximum(seen.std(axis=2, keepdims=True), 1e-3)
            inputs = (values - seen.mean(axis=2, keepdims=True)) / spread
            inputs = np.concatenate((inputs, np.ones_like(inputs[:, :1])), axis=1)
            weights = regress(inputs.compress(fitting, axis=2), preictal.compress(fitting, axis=1))
            truth = preictal[:, validation]
            right = ((weights @ inputs)[:, 0, validation] >= 0) == truth
            for rate, part in zip(rates.T, (truth, ~truth), strict=True):
                rate += (right & part).sum(axis=1) / np.maximum(part.sum(axis=1), 1)
        comforts = [comfort(gene.channel for gene in each) for each in genes]
        out["F"] = -np.column_stack((rates / len(self._folds), comforts))


class _Redraw(Mutation):  # type: ignore[misc]
    """Draws one index of each offspring again, on average."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__()
        self._rng = rng

    def _do(self, problem: _Search, population: Rows, **kwargs: Any) -> Rows:
        changed = self._rng.random(population.shape) < 1 / problem.n_var
        return np.where(
            changed, self._rng.integers(0, problem.counts, population.shape), population
        )


def evolve(data: TrainingSet, population: int, generations: int, job: FitJob) -> list[Solution]:
    """The Pareto front, with one solution for each distinct outcome."""
    Config.warnings["not_compiled"] = False  # It would print to standard output.
    search, rng = _Search(data), np.random.default_rng(job.seed)
    algorithm = NSGA2(
        population,
        sampling=rng.integers(0, search.counts, (population, search.n_var)),
        crossover=UniformCrossover(prob=0.9),
        mutation=_Redraw(rng),
    )
    with tqdm(None, job.label, generations, False, disable=None) as bar:
        result = minimize(
            search,
            algorithm,
            ("n_gen", generations),
            copy_algorithm=False,
            seed=int(rng.integers(2**31)),
            callback=lambda _: bar.update(),
        )
    outcomes = dict(zip(map(tuple, (-result.F).tolist()), result.X, strict=True))
    return [Solution(*search.decode(x), *outcome) for outcome, x in sorted(outcomes.items())]
