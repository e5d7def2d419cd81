"""The only data that a model sees while it is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.stream import Samples
from training.prediction.data.inputs import Inputs, Shape
from training.prediction.data.windows import Floats, Mask, Rows

_SEIZURES_TO_SPARE_ONE = 4
_PARTS = 5


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Labelled windows from before the training seizures, in order of time.

    Attributes:
        rows: Which of the patient's windows these are.
        seizure: For each, the number of the seizure that it leads up to, from 0.
        until_onset_s: From each one's end to that onset. At least the SPH; infinite if none.
        preictal_s: The length of the preictal interval, which ends one SPH before onset.
    """

    inputs: Inputs
    rows: Rows
    seizure: Rows
    until_onset_s: Floats
    policy: AlarmPolicy
    preictal_s: float

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def shape(self) -> Shape:
        """The axes of one input."""
        return self.inputs.shape

    @property
    def t(self) -> Floats:
        """Each window's end."""
        return self.inputs.windows.t[self.rows]

    @property
    def preictal(self) -> Mask:
        """The labels."""
        return self.until_onset_s < self.policy.sph_s + self.preictal_s

    def read(self, index: Rows | slice = slice(None)) -> Samples:
        """Network inputs, shape (n, channels, features, history * steps); by default all.

        All the windows of a waveform model, or of a long history, may not fit in memory.
        """
        return self.inputs.read(self.rows[index])

    def subset(self, keep: Mask | Rows) -> "TrainingSet":
        """Some of the windows."""
        kept = {name: getattr(self, name)[keep] for name in ("rows", "seizure", "until_onset_s")}
        return replace(self, **kept)

    def with_preictal(self, preictal_s: float) -> "TrainingSet":
        """The same windows, labelled with another preictal length."""
        return replace(self, preictal_s=preictal_s)

    def with_history(self, history: int) -> "TrainingSet":
        """The same windows, each with more or less of its past."""
        return replace(self, inputs=replace(self.inputs, history=history))

    def split(self, turn: int = 0) -> tuple["TrainingSet", "TrainingSet"]:
        """Windows to fit, and windows to validate on. Each ``turn`` sets aside others.

        Neighbouring windows are alike, so a random split would leak. One seizure is set aside
        if there are four or more, and otherwise one fifth in time of each labelled stretch. That
        seizure is never the newest, which a model of one member would then never be fitted on.
        """
        preictal = self.preictal
        seizures = np.unique(self.seizure[preictal])
        aside = np.zeros(len(self), bool)
        if len(seizures) >= _SEIZURES_TO_SPARE_ONE:
            aside = self.seizure == seizures[(-1 - turn) % (len(seizures) - 1)]
        else:
            stretch = 2 * self.seizure + preictal
            for index in (np.flatnonzero(stretch == each) for each in np.unique(stretch)):
                if len(index) >= _PARTS:
                    aside[np.array_split(index, _PARTS)[(-1 - turn) % _PARTS]] = True
        return self.subset(~aside), self.subset(aside if aside.any() else ~aside)
