"""What the detector makes of EEG that has been recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.detection.detector import Scorer, Step
from device_runtime.detection.marks import Marker, MarkRule
from device_runtime.detection.model import DetectorModel, Head, load_detector
from device_runtime.dsp.chain import run_chain
from device_runtime.dsp.denoiser import DenoiserModel, load_denoiser
from device_runtime.errors import InputError
from device_runtime.events import Detection
from device_runtime.inference.engines import Engine, choose_engine
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.eeg.playback import RecordedPatient
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import JournalDamagedError, open_journal
from device_runtime.stream import Block, Source, StreamInfo

LEAD_S = 120
"""The EEG that should come before a stretch, for the detector to know its background."""
FULL_LEAD_S = 480
"""And for it to score much as it did live: the background remembers that long."""


@dataclass(frozen=True)
class ScoredStretch:
    """A detector's steps through some EEG, and its rule."""

    steps: list[Step]
    rule: MarkRule

    @property
    def t(self) -> NDArray[np.float64]:
        """The end of each step. Its score judges the `SPAN_S` before."""
        return np.array([step.t for step in self.steps], float)

    @property
    def scores(self) -> NDArray[np.float64]:
        """In logits, to compare with ``rule.threshold``; NaN where the signal gave none."""
        return np.array([step.score for step in self.steps], float)

    @property
    def events(self) -> list[Detection]:
        """What a device would have reported."""
        marker = Marker(self.rule)
        found = [event for t, score, _ in self.steps for event in marker.update(t, score)]
        return found + marker.finish()

    def doubted(self, head: Head | None) -> "ScoredStretch":
        """A general detector's evidence, as it would have been with a personal ``head``."""
        steps = [
            step
            if head is None or step.score is None or step.features is None
            else step._replace(score=step.score - float(head.doubt(step.features)))
            for step in self.steps
        ]
        return replace(self, steps=steps)


class Reviewer:
    """Streams EEG through the device's own chain; by default with the shipped networks."""

    def __init__(
        self,
        model: DetectorModel | None = None,
        engine: Engine | None = None,
        denoiser: DenoiserModel | None = None,
    ) -> None:
        self.model = model or load_detector()
        self._engine = engine or choose_engine()
        self._denoiser = denoiser or load_denoiser()

    def score(
        self, source: Source, start_s: float = 0, end_s: float = np.inf, lead_s: float = LEAD_S
    ) -> ScoredStretch:
        """The steps that end from ``start_s`` to ``end_s``. Only ``lead_s`` before is processed."""
        part = _Part(source.info, source, max(start_s - lead_s, 0), end_s)
        scorer = Scorer(self.model, source.info.channels, self._engine, part.start_s)
        outputs = run_chain(part, self._denoiser, self._engine)
        steps = [step for output in outputs for step in scorer.push(output) if step.t >= start_s]
        return ScoredStretch(steps, self.model.rule)

    def score_recorded(self, folder: Path, start_s: float, end_s: float) -> ScoredStretch:
        """The same for a state folder, in stream time. It has no steps if no EEG is kept."""
        files = [
            file
            for file in list_eeg(StateFolder(folder).eeg)
            if file.start_s < end_s and file.latest_end_s + 1 > start_s - FULL_LEAD_S
        ]
        with open_journal(folder) as journal:
            try:
                recorded = RecordedPatient(journal, files)
            except JournalDamagedError:
                raise
            except InputError:  # None of the files is there, or can be read.
                return ScoredStretch([], self.model.rule)
        shift_s = recorded.at(start_s) - start_s
        found = self.score(recorded, start_s + shift_s, end_s + shift_s, FULL_LEAD_S)
        return replace(found, steps=[step._replace(t=step.t - shift_s) for step in found.steps])


@dataclass(frozen=True)
class _Part:
    info: StreamInfo
    whole: Source
    start_s: float
    end_s: float

    def blocks(self) -> Iterator[Block]:
        first, last = round(self.start_s * self.info.rate_hz), self.end_s * self.info.rate_hz
        for block in self.whole.blocks():
            if block.start >= last:
                return
            if block.end > first:
                start, end = max(block.start, first), int(min(block.end, last))
                yield Block(start, block.samples_uv[:, start - block.start : end - block.start])
