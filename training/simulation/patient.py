"""A simulated patient, as a source of EEG."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from device_runtime.dsp.electrodes import canonical_name
from device_runtime.errors import InputError
from device_runtime.stream import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, Block, Samples, StreamInfo
from training.simulation.artefacts import Artefacts
from training.simulation.background import CHUNK_S, Background
from training.simulation.ictal import discharge
from training.simulation.scalp import Scalp
from training.simulation.schedule import Schedule, draw_timeline

CHANNELS = ("F7", "F8", "T7", "T8")
SEIZURES = 6
SPACING_S = 5 * 3600
PREICTAL_S = 45 * 60
PREICTAL_DB = {"none": 0.0, "subtle": 3.0, "strong": 8.0}
"""How far theta power rises, and alpha power falls, on the focus channels before a seizure."""
MAX_PREICTAL_DB = 20
MIN_SPACING_S = 600

_MAX_FOCUS_CHANNELS = 3
_TRAITS, _TIMELINE, _BRAIN, _ARTEFACTS, _SEIZURES = range(5)


class SimulatedPatient:
    """EEG that is made as it is read. Any stretch is the same however it is reached.

    Args:
        seed: Chooses the patient.
        seizures: How many. With none, the recording lasts about ``spacing_s``.
        channels: Electrodes or bipolar pairs.
        preictal: The planted change: ``none``, ``subtle``, ``strong``, or a number of dB.
        spacing_s: From one onset to the next, within 8%.
        preictal_s: How long before onset the change begins, within 10%.

    Attributes:
        focus: The channels that carry the change, and where seizures begin.
    """

    _recording = 0

    def __init__(
        self,
        seed: int = 0,
        *,
        seizures: int = SEIZURES,
        channels: Sequence[str] = CHANNELS,
        preictal: str | float = "strong",
        spacing_s: float = SPACING_S,
        preictal_s: float = PREICTAL_S,
        rate_hz: int = 256,
        mains_hz: float = 50,
    ) -> None:
        channels = [canonical_name(name) for name in channels]
        _check(seed, seizures, channels, spacing_s, preictal_s, rate_hz)
        self.seed = seed
        self.preictal_db = _strength_db(preictal)
        if self.preictal_db and preictal_s > 0.75 * spacing_s:
            raise InputError(
                f"a change of {preictal_s / 60:g} min does not fit between seizures "
                f"{spacing_s / 60:g} min apart: shorten it to 3/4 of the spacing or less"
            )
        self._rate_hz = int(rate_hz)
        self.timeline = self._plan(seizures, spacing_s, preictal_s, len(channels))
        self.seizures = list(self.timeline.seizures)
        # Off the first of January, which the reader takes for an anonymiser's placeholder.
        self.start = self.timeline.start + timedelta(days=2)
        self.info = StreamInfo(tuple(channels), rate_hz, mains_hz, start=self.start)

        scalp = Scalp(channels)
        traits = np.random.default_rng((seed, _TRAITS))
        self._from_focus = scalp.distances(scalp.positions[traits.integers(len(channels))])
        count = min(_MAX_FOCUS_CHANNELS, max(1, len(channels) // 2))
        nearest = np.argsort(self._from_focus, kind="stable")[:count]
        self.focus = tuple(channels[index] for index in sorted(nearest))
        change_db = np.zeros(len(channels))
        change_db[nearest] = self.preictal_db
        self._background = Background(traits, scalp, self._rate_hz, change_db)
        self._artefacts = Artefacts(traits, scalp, self._rate_hz, mains_hz)

    @property
    def duration_s(self) -> float:
        """Recorded time, without the gaps."""
        return float(sum(end_s - start_s for start_s, end_s in self.segments))

    @property
    def segments(self) -> list[tuple[int, int]]:
        """Start and end, in seconds, of each stretch between gaps."""
        edges = [0, *(t for gap in self.timeline.gaps for t in gap), self.timeline.end_s]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def blocks(self, start_s: float = 0, end_s: float = math.inf) -> Iterator[Block]:
        """The recording, or a stretch of it, in blocks of up to a minute."""
        for first_s, last_s in self.segments:
            first = round(max(first_s, start_s) * self._rate_hz)
            yield from self._segment(first, round(min(last_s, end_s) * self._rate_hz))

    def _plan(self, seizures: int, spacing_s: float, change_s: float, channels: int) -> Schedule:
        return draw_timeline(self._rng(_TIMELINE, 0), seizures, spacing_s, change_s, channels)

    def _rng(self, purpose: int, index: int) -> np.random.Generator:
        return np.random.default_rng((self.seed, purpose, self._recording, index))

    def _segment(self, first: int, end: int) -> Iterator[Block]:
        if first >= end:
            return
        length = CHUNK_S * self._rate_hz
        before = self._frames(first // length - 1)
        for chunk in range(first // length, -(-end // length)):
            frames = self._frames(chunk)
            eeg_uv = self._background.join(before, frames)
            self._add_events(eeg_uv, chunk)
            origin, before = chunk * length, frames[:, -1:].copy()
            del frames
            yield Block(max(first, origin), eeg_uv[:, max(first - origin, 0) : end - origin])

    def _frames(self, chunk: int) -> Samples:
        return self._background.frames(self._rng(_BRAIN, chunk + 1), self.timeline, chunk)

    def _add_events(self, eeg_uv: Samples, chunk: int) -> None:
        start_s, rate_hz = chunk * CHUNK_S, self._rate_hz
        asleep = bool(self.timeline.sleep(np.array([float(start_s)]))[0] > 0)
        self._artefacts.add(self._rng(_ARTEFACTS, chunk), eeg_uv, chunk, asleep)
        for index, seizure in enumerate(self.timeline.seizures):
            if -seizure.duration_s < seizure.onset_s - start_s < CHUNK_S:
                rng = self._rng(_SEIZURES, index)
                ictal_uv = discharge(rng, self._from_focus, seizure.duration_s, rate_hz)
                offset = round((seizure.onset_s - start_s) * rate_hz)
                part_uv = ictal_uv[:, max(-offset, 0) : eeg_uv.shape[1] - offset]
                eeg_uv[:, max(offset, 0) :][:, : part_uv.shape[1]] += part_uv
        for first_s, last_s, channel in self.timeline.dropouts:
            if first_s < start_s + CHUNK_S and last_s > start_s:
                first, last = max(first_s - start_s, 0), last_s - start_s
                eeg_uv[channel, first * rate_hz : last * rate_hz] = 0


def _strength_db(preictal: str | float) -> float:
    try:
        strength_db = float(PREICTAL_DB.get(str(preictal), preictal))
    except ValueError:
        strength_db = math.nan
    if not 0 <= strength_db <= MAX_PREICTAL_DB:
        raise InputError(
            f"unknown preictal change {preictal!r}: use {', '.join(PREICTAL_DB)}, "
            f"or 0 to {MAX_PREICTAL_DB} (dB)"
        )
    return strength_db


def _check(
    seed: int,
    seizures: int,
    channels: Sequence[str],
    spacing_s: float,
    preictal_s: float,
    rate_hz: int,
) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"the seed must be from 0 to {2**32 - 1}, not {seed}")
    if not 0 <= seizures <= 1000:
        raise InputError(f"simulate from 0 to 1000 seizures, not {seizures}")
    if not 1 <= len(set(channels)) == len(channels) <= MAX_CHANNELS:
        raise InputError(f"name 1 to {MAX_CHANNELS} channels, each once, not {list(channels)}")
    if not MIN_SPACING_S <= spacing_s <= 365 * 86_400:
        raise InputError(f"seizures must be 10 min to a year apart, not {spacing_s / 60:g} min")
    if not 0 < preictal_s < math.inf:
        raise InputError(f"the change must last more than 0 min, not {preictal_s / 60:g}")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ or rate_hz % 2:
        raise InputError(f"use an even rate from {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {rate_hz}")
