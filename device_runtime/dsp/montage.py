"""Choose a source's channels by name, and derive bipolar pairs from referential ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from device_runtime.dsp.electrodes import (
    EAR_REFERENCES,
    canonical_name,
    electrodes_of,
    is_unlabelled,
)
from device_runtime.errors import InputError
from device_runtime.stream import MAX_CHANNELS, Block, Samples, StreamInfo

UNUSED_INPUT = "-"
"""Stands for an input with no electrode, when the inputs of an unlabelled source are named."""

_NO_RAILS = (-np.inf, np.inf)
_Terms = tuple[tuple[int, int], ...]  # Rows of the source, each with its sign.


class Montage:
    """The channels ``wanted``, in that order; None keeps them all.

    Args:
        name_inputs: ``wanted`` is the user's ``--channels``, so for a source without labels it
            names the inputs in order. Never for a model's channels: that would be a guess.
        rows: With ``wanted`` None, keeps only these.
    """

    def __init__(
        self,
        info: StreamInfo,
        wanted: Sequence[str] | None,
        *,
        name_inputs: bool = False,
        rows: Sequence[int] | None = None,
    ) -> None:
        self._count = len(info.channels)
        self._rails = info.rails_uv
        if wanted is None:
            rows = rows or range(self._count)
            plan: dict[str, _Terms] = {info.channels[row]: ((row, 1),) for row in rows}
            if len(plan) != len(rows):
                raise InputError(f"the source repeats a channel name: {', '.join(info.channels)}")
        else:
            plan = _plan(info.channels, wanted, name_inputs)
        self._terms = list(plan.values())
        self._first = [terms[0][0] for terms in self._terms]
        self._unchanged = self._terms == [((row, 1),) for row in range(self._count)]
        rails = self._rails and tuple(self._rails_of(terms) for terms in self._terms)
        self.info = replace(info, channels=tuple(plan), rails_uv=rails)

    @property
    def inputs(self) -> list[tuple[int, ...]]:
        """For each channel, the rows of the source that it is made from."""
        return [tuple(row for row, _ in terms) for terms in self._terms]

    def apply(self, block: Block) -> Block:
        """Pick and derive the channels. A pair is NaN while one of its electrodes is railed."""
        if self._unchanged:
            return block
        source = np.asarray(block.samples_uv)
        if source.ndim != 2 or len(source) != self._count:
            raise InputError(
                f"a block must have shape ({self._count}, samples), not {source.shape}"
            )
        samples = source[self._first].astype(np.float32, copy=False)
        for index, terms in enumerate(self._terms):
            if len(terms) > 1:
                with np.errstate(invalid="ignore", over="ignore"):
                    samples[index] = sum(sign * self._unrailed(source, row) for row, sign in terms)
            elif terms[0][1] < 0:
                samples[index] *= -1
        return Block(block.start, samples)

    def _rails_of(self, terms: _Terms) -> tuple[float, float]:
        if self._rails is None or len(terms) > 1:
            return _NO_RAILS
        row, sign = terms[0]
        low, high = self._rails[row]
        return (low, high) if sign > 0 else (-high, -low)

    def _unrailed(self, source: Samples, row: int) -> Samples:
        # The difference would hide the saturation: it moves with the other electrode.
        low, high = self._rails[row] if self._rails else _NO_RAILS
        values: Samples = source[row]
        if np.isinf(high - low):
            return values
        margin = 1e-4 * (high - low)
        return np.where((values > low + margin) & (values < high - margin), values, np.nan)


def widest_montage(info: StreamInfo, needed: Montage) -> Montage:
    """As many of the source's channels as a chain takes, those behind ``needed`` before others."""
    first: dict[str, int] = {}
    for row in (*(row for rows in needed.inputs for row in rows), *range(len(info.channels))):
        first.setdefault(info.channels[row], row)
    return Montage(info, None, rows=sorted(list(first.values())[:MAX_CHANNELS]))


def can_derive(channels: Sequence[str], wanted: Sequence[str]) -> list[bool]:
    """Whether each wanted channel is among ``channels``, or follows from them."""
    index = _Index(channels)
    return [index.find(canonical_name(label)) is not None for label in wanted]


def _plan(channels: Sequence[str], wanted: Sequence[str], name_inputs: bool) -> dict[str, _Terms]:
    named = [(row, canonical_name(label)) for row, label in enumerate(wanted)]
    named = [(row, name) for row, name in named if name != UNUSED_INPUT]
    names = [name for _, name in named]
    if not names or not all(names):
        raise InputError("a channel name is empty: list them like Fp1,Fp2,C3-P3")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"{', '.join(repeated)} is asked for twice: name each channel once")
    index = _Index(channels)
    plan = {name: terms for name in names if (terms := index.find(name))}
    if len(plan) == len(names):
        return plan
    unlabelled = is_unlabelled(channels)
    if name_inputs and unlabelled and not plan and not is_unlabelled(names):
        if len(wanted) > len(channels):
            raise InputError(
                f"--channels names {len(wanted)} inputs, but the source has {len(channels)}"
            )
        return {name: ((row, 1),) for row, name in named}
    missing = ", ".join(index.describe_missing(name) for name in names if name not in plan)
    remedy = (
        "its inputs have no labels, so name them in order with --channels"
        if unlabelled
        else "choose among those, or record the missing electrodes"
    )
    raise InputError(f"the source lacks {missing}; it has {', '.join(channels)}: {remedy}")


class _Index:
    """The channels as a graph: each joins an electrode to another, or to the common reference."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._rows: dict[str, int] = {}
        self._edges: dict[str, list[tuple[str, int, int]]] = {}
        for row, label in enumerate(channels):
            self._rows.setdefault(canonical_name(label).casefold(), row)
            if ends := electrodes_of(label):
                first, second = (*ends, "")[:2]
                self._edges.setdefault(first, []).append((second, row, 1))
                self._edges.setdefault(second, []).append((first, row, -1))

    def find(self, name: str) -> _Terms | None:
        if name.casefold() in self._rows:
            return ((self._rows[name.casefold()], 1),)
        ends = electrodes_of(name)
        if len(ends) == 2:
            return self._path(*ends)
        if len(ends) == 1:
            edges = self._edges.get(ends[0], ())
            to_ear = [
                (row, 1) for other, row, sign in edges if other in EAR_REFERENCES and sign > 0
            ]
            if len(to_ear) == 1:
                return tuple(to_ear)
        return None

    def describe_missing(self, name: str) -> str:
        ends = electrodes_of(name)
        absent = [end for end in ends if end not in self._edges]
        return f"{' and '.join(absent)} (for {name})" if len(ends) == 2 and absent else name

    def _path(self, first: str, last: str) -> _Terms | None:
        """The fewest channels whose signed sum is ``first`` minus ``last``."""
        reached: dict[str, _Terms] = {first: ()}
        queue = [first]
        for electrode in queue:
            for other, row, sign in self._edges.get(electrode, ()):
                if other not in reached:
                    reached[other] = (*reached[electrode], (row, sign))
                    queue.append(other)
        return reached.get(last)
