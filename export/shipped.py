"""Checks the last model of a chronological run, which ships although no seizure has tested it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import nn

from device_runtime.inference.bundle import Bundle
from device_runtime.inference.engines import Engine
from training.evaluation import Gate, Spans
from training.prediction.data.inputs import Inputs
from training.prediction.data.windows import Mask, Rows
from training.prediction.fit.held_out import decide
from training.runs import Run

MIN_AGREEMENT = 0.9
_COMPARED_WINDOWS = 20_000


@dataclass(frozen=True)
class ShippedCheck:
    """It cannot show that the model is good, only that fitting did not spoil it.

    Attributes:
        predicted: Of the ``seizures`` that it was fitted on, those for which it reaches the
            threshold in time.
        agreement: The share of held-out interictal time in which it is on the same side of the
            threshold as the fold before it.
    """

    seizures: int
    predicted: int
    agreement: float

    def objections(self, gate: Gate) -> list[str]:
        """Why it may not have the verdict of the folds before it."""
        found = []
        if not self.predicted or self.predicted / self.seizures < gate.min_sensitivity:
            own = f"{self.predicted} of the {self.seizures} seizures that it was fitted on"
            found.append(f"the last model, which the bundle holds, predicts only {own}")
        if self.agreement < MIN_AGREEMENT:
            found.append(
                "the last model, which the bundle holds, agrees with the one before it in only "
                f"{self.agreement:.0%} of the interictal time"
            )
        return found


def check_shipped(
    run: Run, last: tuple[Bundle, Inputs], before: tuple[Bundle, Inputs], engine: Engine
) -> ShippedCheck:
    """Run the very files of the last two folds."""
    t, policy = last[1].windows.t, last[0].policy
    onsets_s = np.array([each.onset_s for each in run.seizures if each.role != "dropped"])
    lead_ups = Spans.around(onsets_s, -policy.refractory_s - policy.sop_s, -policy.sph_s)
    rows = np.flatnonzero(lead_ups.contains(t))
    raised = Spans.around(t[rows][_above(*last, rows, engine)], -policy.window_s, 0)
    hits = raised.between_s(onsets_s - policy.refractory_s, onsets_s - policy.sph_s) > 0

    every_s = [each.onset_s for each in run.seizures]
    rows = np.flatnonzero(t > run.period_s[0])[-_COMPARED_WINDOWS:]
    near = Spans.around(every_s, -policy.refractory_s, run.settings.left_out_s).contains(t[rows])
    same = (_above(*last, rows, engine) == _above(*before, rows, engine))[~near]
    return ShippedCheck(len(hits), int(hits.sum()), float(same.mean()) if len(same) else 1.0)


def _above(bundle: Bundle, inputs: Inputs, rows: Rows, engine: Engine) -> Mask:
    """Whether the firing power is at the threshold, at each of these windows."""
    policy = bundle.policy
    trace = decide(_File(bundle, engine), replace(inputs, since_s=-math.inf), rows, policy, None)
    return trace.firing_power >= policy.needed / policy.slots


class _File(nn.Module):
    def __init__(self, bundle: Bundle, engine: Engine) -> None:
        super().__init__()
        self._session = engine.load(bundle.model.network, bundle.model.input_shape)

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        logits = [self._session(x[None]).ravel() for x in batch.cpu().numpy()]
        return torch.from_numpy(np.stack(logits))
