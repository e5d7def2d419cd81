"""What the user chooses for a training run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from device_runtime.errors import InputError
from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation.score import usual_postictal_s

MIN_SEIZURES = 3
KEPT_IN_BUNDLES = ("options", "postictal_s", "training_s", "preictals_s", "denoise")
"""What ``retrain`` needs of a bundle's run, besides its model, channels and alarm rule."""


@dataclass(frozen=True)
class Settings:
    """The defaults are the published protocol, but for the alarm rule and the check of onsets.

    Attributes:
        model: By default the encoder's, or else ``compact``.
        options: Fields of the model, such as ``epochs`` and ``members``.
        chronological: Fit again after each tested seizure, and at the end on all of them.
        spacing_s: A lead seizure comes at least this long after the seizure before.
        postictal_s: Left out after each onset. By default 30 minutes, or the SOP if shorter.
        training_s: How much of the time before each training seizure is used.
        windows_s: Window lengths. Several are compared within the training seizures.
        preictals_s: Preictal lengths, likewise. By default the SOP.
        channels: The electrodes that may be used; by default all.
        max_channels: Choose at most this many of them.
        denoise: False trains behind the filters alone.
        denoiser: A file to use in place of the shipped denoiser.
        encoder: A file from ``pretrain``, which is frozen and reused.
        alarm_rule: See `AlarmPolicy`.
        all_hours: Draw interictal windows from every hour of the day, beyond ``training_s``.
        trust_onsets: Do not ask the detector whether a seizure began before its label.
    """

    model: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    chronological: bool = False
    sph_s: float = AlarmPolicy.sph_s
    sop_s: float = AlarmPolicy.sop_s
    threshold: float = AlarmPolicy.threshold
    spacing_s: float = 4.5 * 3600
    postictal_s: float | None = None
    training_s: float = 4 * 3600
    windows_s: tuple[float, ...] = ()
    preictals_s: tuple[float, ...] = ()
    channels: tuple[str, ...] = ()
    max_channels: int | None = None
    denoise: bool = True
    denoiser: str | None = None
    encoder: str | None = None
    alarm_rule: str = AlarmPolicy.alarm_rule
    all_hours: bool = False
    trust_onsets: bool = False

    def __post_init__(self) -> None:
        for window_s in self.windows_s or (1,):
            self.policy(window_s)
        if not 0 <= self.seed < 2**32:
            raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {self.seed}")
        for name, value_s in (("spacing", self.spacing_s), ("postictal time", self.left_out_s)):
            if not 0 <= value_s < math.inf:
                raise InputError(f"the {name} must be 0 min or more, not {value_s / 60:g}")
        for preictal_s in self.preictals_s or (self.sop_s,):
            if not preictal_s > 0:
                raise InputError(f"a preictal length must be above 0 min, not {preictal_s / 60:g}")
            if not self.sph_s + preictal_s < self.training_s < math.inf:
                raise InputError(
                    f"SPH and preictal time ({(self.sph_s + preictal_s) / 60:g} min) leave no "
                    f"interictal time in the {self.training_s / 60:g} min that are used before "
                    "each seizure: shorten them, or raise --training-minutes"
                )
        if self.max_channels is not None and self.max_channels < 1:
            raise InputError(f"--max-channels must be 1 or more, not {self.max_channels}")
        if self.denoiser and not self.denoise:
            raise InputError("--denoiser and --no-denoiser contradict each other: give one")

    @property
    def left_out_s(self) -> float:
        """The postictal time in force."""
        return usual_postictal_s(self.sop_s) if self.postictal_s is None else self.postictal_s

    def policy(self, window_s: float) -> AlarmPolicy:
        """The alarm rule with this window."""
        return AlarmPolicy(window_s, self.sph_s, self.sop_s, self.threshold, self.alarm_rule)
