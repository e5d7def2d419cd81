"""A personal detector from a device's diary and recorded EEG: fitted, adopted, and undone."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from device_runtime.detection.marks import PROLONGED_S
from device_runtime.detection.model import DetectorModel, Head, detector_in_use, load_detector
from device_runtime.detection.personal import Case, Trial, fit_head, try_in_time_order
from device_runtime.detection.review import Reviewer
from device_runtime.errors import BundleError, InputError
from device_runtime.state.diary import CONFIRMED, DEFAULT_DURATION_S, REJECTED, DiaryEntry
from device_runtime.state.folder import StateFolder, create_private, sync_folder
from device_runtime.state.journal import open_journal
from device_runtime.storage.atomic import atomic_path

MOST_REJECTED = 30
"""Only the latest are read, which bounds the time. Every confirmed seizure is."""
_LONGEST_S = {True: PROLONGED_S + 30, False: 90}
_TAIL_S = 10
_VAGUE_S = 60  # How far a person's timing may be out.


@dataclass(frozen=True)
class Adaptation:
    """What `adapt` did.

    Attributes:
        message: Why, in plain words.
        seizures: The confirmed diary entries whose EEG is still kept; ``rejected`` likewise.
        trial: Each of them judged by a head that was fitted to the earlier ones alone.
    """

    adopted: bool
    message: str
    seizures: int
    rejected: int
    trial: Trial = field(default_factory=Trial)

    def to_dict(self) -> dict[str, Any]:
        """As ``adapt --json`` prints it."""
        return asdict(self)


def adapt(folder: Path, own: Path | None = None) -> Adaptation:
    """Fit a personal head to the ``own`` or the shipped detector, and adopt it if it is better.

    The service may be running: it takes the new file by itself.
    """
    with open_journal(folder) as journal:
        diary = journal.diary()
    model = load_detector(own).general
    if not model.exemplars:
        raise InputError(
            f"{own or 'the shipped detector'} is of the first release, and cannot be adapted: "
            "use the shipped detector, or run train-detector again"
        )
    reviewer, cases = Reviewer(model), []
    for start_s, end_s, seizure in _spans(diary):
        evidence = reviewer.score_recorded(folder, start_s, end_s)
        if any(step.score is not None for step in evidence.steps):
            cases.append(Case(evidence, seizure))
    try:
        in_use = detector_in_use(own, StateFolder(folder).detector).head
    except BundleError:
        in_use = None  # The service has refused it too.
    head, outcome = decide(model, cases, in_use)
    if head:
        _install(StateFolder(folder), replace(model, head=head))
    return outcome


def decide(
    model: DetectorModel, cases: Sequence[Case], in_use: Head | None = None
) -> tuple[Head | None, Adaptation]:
    """The head to adopt, if any, from cases in time order."""
    seizures = sum(case.seizure for case in cases)
    head, trial = fit_head(model, cases), try_in_time_order(model, cases)
    before, after = (sum(case.false_marks(h) for case in cases) for h in (in_use, head))
    counts = (seizures, len(cases) - seizures, trial)
    if head is None:
        reason = "there is no false mark to learn from. Reject some in the diary, then try again"
    elif not trial.seizures + trial.rejected:
        reason = "it must be tried on a later mark. Confirm or reject another, then try again"
    elif trial.lost:
        reason = f"in time order it would have lost {trial.lost} of {trial.seizures} seizures"
    elif trial.false_after > trial.false_before:
        reason = "in time order it would have made more false marks"
    elif after > before or head == in_use or (in_use is None and after == before):
        reason = "it is no better than the detector in use"
    else:
        message = (
            "The personal detector is adopted. Tried in time order, false marks went from "
            f"{trial.false_before} to {trial.false_after}."
        )
        if seizures:
            message += f" It keeps every confirmed seizure ({seizures})."
        else:
            message += " No seizure of this wearer is on record yet, so it is untried on those."
        return head, Adaptation(True, message, *counts)
    return None, Adaptation(False, f"Nothing was changed: {reason}.", *counts)


def undo(folder: Path) -> str:
    """Go back to the detector before the last adoption, and say which that is."""
    state = StateFolder(folder)
    if not state.detector.exists():
        raise InputError(f"{folder} has no personal detector, so there is nothing to undo")
    if _previous(state).exists():
        _previous(state).replace(state.detector)
    else:
        state.detector.unlink()
    sync_folder(folder)
    return f"Back to the {'earlier personal' if state.detector.exists() else 'general'} detector."


class _Span(NamedTuple):
    start_s: float
    end_s: float
    seizure: bool


def _spans(diary: Sequence[DiaryEntry]) -> list[_Span]:
    """In time order. A rejected mark that touches a seizure may only be a second mark of it."""
    recorded = [entry for entry in diary if not entry.early_s]
    seizures = list(_spans_of(recorded, CONFIRMED))
    false = [
        span
        for span in _spans_of([e for e in recorded if e.source == "detector"], REJECTED)
        if not any(span.start_s < end_s and start_s < span.end_s for start_s, end_s, _ in seizures)
    ]
    return sorted(seizures + false[-MOST_REJECTED:])


def _spans_of(diary: Sequence[DiaryEntry], status: str) -> Iterator[_Span]:
    for entry in (entry for entry in diary if entry.status == status):
        seizure, vague_s = status == CONFIRMED, 0 if entry.source == "detector" else _VAGUE_S
        onsets_s = (entry.onset_s, entry.onset_s if entry.marked_s is None else entry.marked_s)
        length_s = min(entry.duration_s or DEFAULT_DURATION_S, _LONGEST_S[seizure]) + _TAIL_S
        yield _Span(min(onsets_s) - vague_s, max(onsets_s) + length_s + vague_s, seizure)


def _previous(state: StateFolder) -> Path:
    return state.path / "previous.detector"


def _install(state: StateFolder, model: DetectorModel) -> None:
    if state.detector.exists():
        _write(_previous(state), state.detector.read_bytes())
    else:
        _previous(state).unlink(missing_ok=True)
    _write(state.detector, model.to_bytes())
    sync_folder(state.path)


def _write(path: Path, data: bytes) -> None:
    with atomic_path(path) as partial:
        create_private(partial)
        partial.write_bytes(data)
        if os.geteuid() == 0:  # Under sudo, the service must still be able to read it.
            owner = path.parent.stat()
            os.chown(partial, owner.st_uid, owner.st_gid)
