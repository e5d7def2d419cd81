"""Runs the detector over the hour before each labelled onset."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from device_runtime.detection.review import LEAD_S, Reviewer
from device_runtime.dsp.montage import Montage
from device_runtime.events import Seizure
from device_runtime.prediction.onsets import CONFIRMING_S, SEARCHED_S, LateLabel, Onset, late_labels
from device_runtime.stream import MAX_CHANNELS, Block, Source, StreamInfo
from training.evaluation import Spans

_SAME_MARK_S = 90
_log = logging.getLogger(__name__)


def find_late_labels(
    source: Source,
    seizures: Sequence[Onset],
    onsets_s: Sequence[float],
    rejected_s: Sequence[float] = (),
) -> tuple[LateLabel, ...]:
    """Which of ``onsets_s`` the detector sees a seizure before, in one pass over the source.

    Args:
        seizures: All that are labelled, so that none is taken for the start of the next.
        rejected_s: Marks that somebody has looked at, and found to be no seizure.
    """
    _log.info("running the detector over the hour before each of %d seizures", len(onsets_s))
    montage = Montage(source.info, source.info.channels[:MAX_CHANNELS])
    rest = _Rest(montage.info, map(montage.apply, source.blocks()))
    searched = Spans.around(onsets_s, -SEARCHED_S - LEAD_S, 2 * CONFIRMING_S)
    rejected, reviewer = Spans.around(rejected_s, -_SAME_MARK_S, _SAME_MARK_S), Reviewer()
    marks_s = [
        event.t
        for start_s, end_s in zip(searched.starts_s.tolist(), searched.ends_s.tolist(), strict=True)
        for event in reviewer.score(rest, max(start_s + LEAD_S, 0), end_s).events
        if isinstance(event, Seizure) and not rejected.contains(event.t)
    ]
    return tuple(late for late in late_labels(seizures, marks_s) if late.onset_s in onsets_s)


@dataclass
class _Rest:
    """A source that goes on where it was left, from the last block, which may be only half used."""

    info: StreamInfo
    unread: Iterator[Block]
    last: tuple[Block, ...] = ()

    def blocks(self) -> Iterator[Block]:
        for block in chain(self.last, self.unread):
            self.last = (block,)
            yield block
