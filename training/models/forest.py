"""Pinto's control method: a random forest on features chosen by recursive elimination."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.stats import rankdata
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFE
from sklearn.svm import LinearSVC
from torch import Tensor, nn

from device_runtime.errors import InputError
from device_runtime.stream import Samples
from training.models import linear
from training.models.base import Choice, Model
from training.prediction.data.inputs import Shape
from training.prediction.data.training_set import TrainingSet
from training.prediction.data.windows import Mask, Rows
from training.prediction.fit.descent import FitJob

_COUNTS = (3, 5, 7, 10, 15, 20)
_BY_CORRELATION, _BY_AUC = 100, 25
_DEPTH = 10
_SEARCH_TREES = 20
_SURE = 0.01  # Keeps the logit finite when every tree agrees.
_SOFTNESS = 0.5


class TreeWalk(nn.Module):
    """Every tree takes one step at a time, by look-ups that both engines have.

    A node's children are neighbours. A leaf is its own left child, with a threshold that no input
    passes, so a short path stands still.
    """

    column: Tensor
    threshold: Tensor
    left: Tensor
    preictal: Tensor
    roots: Tensor

    def __init__(self, trees: int, leaves: int, limit: float) -> None:
        super().__init__()
        nodes = 2 * leaves - 1
        self.register_buffer("roots", torch.arange(trees, dtype=torch.int32)[None] * nodes)
        self.register_buffer("column", torch.zeros(trees * nodes, dtype=torch.int32))
        self.register_buffer("left", torch.arange(trees * nodes, dtype=torch.int32))
        self.register_buffer("threshold", torch.full((trees * nodes,), limit + 1.0))
        self.register_buffer("preictal", torch.zeros(trees * nodes))

    def copy_from(self, forest: RandomForestClassifier, columns: Rows) -> None:
        """Take the trees of a forest that was fitted on ``columns`` with ``max_leaf_nodes``."""
        for root, each in zip(self.roots[0].tolist(), forest.estimators_, strict=True):
            tree = each.tree_
            inner = np.flatnonzero(tree.children_left >= 0)
            assert (tree.children_right[inner] == tree.children_left[inner] + 1).all()
            self.column.numpy()[root + inner] = columns[tree.feature[inner]]
            self.threshold.numpy()[root + inner] = tree.threshold[inner]
            self.left.numpy()[root + inner] = root + tree.children_left[inner]
            shares = tree.value[:, 0, 1] / tree.value[:, 0].sum(axis=1)
            self.preictal.numpy()[root : root + tree.node_count] = shares

    def forward(self, inputs: Tensor) -> Tensor:
        values = inputs.flatten(1)
        starts = torch.arange(len(values), dtype=torch.int32, device=values.device)[:, None]
        node, slope = self.roots + 0 * starts, []
        for _ in range(_DEPTH):
            value = _take(values.flatten(), starts * values.shape[1] + _take(self.column, node))
            threshold, left = _take(self.threshold, node), _take(self.left, node)
            if inputs.requires_grad:
                slope.append(self._slope(value - threshold, left, left != node))
            node = left + (value > threshold).to(torch.int32)
        share = sum(slope, _take(self.preictal, node)).mean(dim=1, keepdim=True)
        return torch.log(share + _SURE) - torch.log(1 + _SURE - share)

    def _slope(self, margin: Tensor, left: Tensor, inner: Tensor) -> Tensor:
        """Zero, with the gradient of a soft split, so that the report can say what drove it."""
        gain = _take(self.preictal, left + inner) - _take(self.preictal, left)
        soft = torch.sigmoid(margin / _SOFTNESS)
        return gain * (soft - soft.detach())


def _take(table: Tensor, index: Tensor) -> Tensor:
    return table.index_select(0, index.flatten()).reshape(index.shape)


def _ranking(inputs: Samples, preictal: Mask) -> Rows:
    """Two quick filters, and then a linear SVM drops its weakest feature until one is left."""
    centred = inputs - inputs.mean(axis=0)
    likeness = (preictal - preictal.mean()) @ centred / (np.linalg.norm(centred, axis=0) + 1e-9)
    kept = linear.ranked(np.abs(likeness))[:_BY_CORRELATION]
    ranks = rankdata(inputs[:, kept], axis=0)
    kept = kept[linear.ranked(np.abs(ranks[preictal].mean(axis=0) - ranks.mean()))[:_BY_AUC]]
    if len(kept) == 1:
        return kept
    judge = LinearSVC(dual=False, class_weight="balanced")
    return kept[
        np.argsort(RFE(judge, n_features_to_select=1).fit(inputs[:, kept], preictal).ranking_)
    ]


@dataclass(frozen=True)
class Forest(Model):
    """Trees of up to ten levels, whose mean decides.

    Attributes:
        features: How many to keep. 0 searches, leaving out one training seizure at a time.
        leaves: The most that a tree has, which bounds the file.
    """

    front_end = "shallow"

    features: int = 0
    trees: int = 100
    leaves: int = 64

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (0 <= self.features <= _BY_AUC and self.trees >= 1 and self.leaves >= 2):
            raise InputError(
                f"features must be 0 (to search) to {_BY_AUC}, trees 1 or more and leaves 2 or more"
            )

    def choose(self, data: TrainingSet, job: FitJob) -> Choice:
        if self.features:
            return Choice(self)
        merit = {min(count, data.shape.size): 0.0 for count in _COUNTS}
        quick = replace(self, trees=min(self.trees, _SEARCH_TREES))
        for fitting, validation in linear.folds(data):
            (inputs, preictal), (unseen, truth) = linear.table(fitting), linear.table(validation)
            order = _ranking(inputs, preictal)
            for count in merit:
                forest = quick.grow(inputs[:, order[:count]], preictal, job.seed)
                merit[count] += linear.fitness(forest.predict, unseen[:, order[:count]], truth)
        return Choice(replace(self, features=max(merit, key=merit.__getitem__)))

    def build(self, shape: Shape) -> nn.Module:
        return TreeWalk(self.trees, self.leaves, self.limit)

    def fit(self, network: nn.Module, data: TrainingSet, job: FitJob) -> Mapping[str, Any]:
        assert isinstance(network, TreeWalk)
        inputs, preictal = linear.table(data)
        columns = _ranking(inputs, preictal)[: self.features or None]
        network.copy_from(self.grow(inputs[:, columns], preictal, job.seed), columns)
        return {}

    def grow(self, inputs: Samples, preictal: Mask, seed: int) -> RandomForestClassifier:
        """Each tree weighs the two classes alike."""
        forest = RandomForestClassifier(
            self.trees,
            max_depth=_DEPTH,
            max_leaf_nodes=self.leaves,
            min_samples_leaf=5,
            class_weight="balanced_subsample",
            random_state=seed,
        )
        return forest.fit(inputs, preictal)


MODEL = Forest
